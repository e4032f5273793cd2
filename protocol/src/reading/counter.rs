//! The width of the field that a total was sent in.

use rust_decimal::Decimal;

/// No meter's display has fewer digits.
const FEWEST_DIGITS: u32 = 5;

/// The field that a total was sent in, which tells where it rolls over.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Counter {
    /// How much the whole field holds, in the unit of the value.
    span: Decimal,
    /// How many bits it has, or 0 for decimal digits.
    bits: u8,
}

impl Counter {
    /// A field of `digits` decimal digits. `worth` turns a count into the unit of the value.
    pub fn decimal(digits: usize, worth: impl FnOnce(i128) -> Option<Decimal>) -> Option<Self> {
        Some(Self { span: worth(10_i128.checked_pow(digits.try_into().ok()?)?)?, bits: 0 })
    }

    /// A binary field of 1 to 8 `bytes`.
    pub fn binary(bytes: usize, worth: impl FnOnce(i128) -> Option<Decimal>) -> Option<Self> {
        let bits = 8 * u8::try_from(bytes).ok().filter(|bytes| (1..=8).contains(bytes))?;
        Some(Self { span: worth(1 << bits)?, bits })
    }

    /// The same field after `change` has been made to its value's scale or unit.
    pub fn map(self, change: impl FnOnce(Decimal) -> Option<Decimal>) -> Option<Self> {
        Some(Self { span: change(self.span)?, ..self })
    }

    /// What the total may lose when it rolls over. A binary field may also start again where its sign
    /// bit begins, or where the digits of the meter's display end.
    pub fn spans(self) -> impl Iterator<Item = Decimal> {
        let counts = 1_i128 << self.bits;
        let displays =
            (FEWEST_DIGITS..).map(|digits| 10_i128.pow(digits)).take_while(move |ends| *ends < counts);
        let shorter =
            (self.bits > 0).then_some(counts / 2).into_iter().chain(displays).filter_map(move |ends| {
                self.span.checked_div(Decimal::from(counts))?.checked_mul(Decimal::from(ends))
            });
        std::iter::once(self.span).chain(shorter)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::reading::number::scaled;

    fn in_litres(count: i128) -> Option<Decimal> {
        scaled(count, -3)
    }

    fn spans(counter: Option<Counter>) -> Vec<String> {
        counter.unwrap().spans().map(|span| span.normalize().to_string()).collect()
    }

    #[test]
    fn digits_roll_over_at_their_end_and_bits_also_at_the_sign_or_the_display() {
        assert_eq!(spans(Counter::decimal(8, in_litres)), ["100000"]);
        assert_eq!(spans(Counter::binary(3, in_litres)), ["16777.216", "8388.608", "100", "1000", "10000"]);
    }
}
