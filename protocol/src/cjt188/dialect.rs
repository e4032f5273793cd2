//! Working out how a maker departs from the standard's field layout.

use std::cmp::Ordering;

use serde::{Deserialize, Serialize};

use super::ByteOrder::{HighFirst, LowFirst};
use super::UnitPosition::{After, Before};
use super::field::{Format, Slot};
use super::{Address, ByteOrder, Layout, Reply, UnitPosition, clock};

/// A [`Layout`] with nothing left open.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Dialect {
    pub(crate) unit_position: UnitPosition,
    pub(crate) byte_order: ByteOrder,
    pub(crate) clock_order: ByteOrder,
}

/// What one read-out shows of a meter's dialect.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Verdict {
    pub(crate) dialect: Dialect,
    /// The numbers may as well be in the other byte order.
    pub(super) doubts_order: bool,
    /// Only this read-out says that the unit bytes come first.
    is_position_new: bool,
}

/// What earlier replies have shown beyond doubt. It holds for later ones that show less.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Settled {
    /// The meter that sent them.
    address: [u8; 7],
    unit_position: Option<UnitPosition>,
    byte_order: Option<ByteOrder>,
    clock_order: Option<ByteOrder>,
    /// A total has digits at both ends, so zeros at one end are no leading zeros.
    has_full_total: bool,
}

enum Order {
    Proven(ByteOrder),
    /// Good enough for this read-out, and not to be remembered.
    Assumed(ByteOrder),
    Doubtful,
}

impl Settled {
    /// Judges a whole read-out, as a short reply alone tells too little, and keeps what that settles.
    pub(crate) fn judge(&mut self, replies: &[Reply]) -> Verdict {
        let (Address(address), settings) =
            replies.first().map_or((Address::ANY, Layout::default()), |reply| (reply.address, reply.layout));
        if self.address != address {
            *self = Self { address, ..Self::default() };
        }
        let slots: Vec<_> = replies.iter().flat_map(Reply::slots).collect();
        let known_position = settings.unit_position.or(self.unit_position);
        let shown_position = unit_position(&slots);
        let unit_position = known_position.or(shown_position).unwrap_or(After);
        let shown_clock = clock_order(&slots);
        let order = self.byte_order(&slots, unit_position, shown_clock);
        let found = match order {
            Order::Proven(order) | Order::Assumed(order) => Some(order),
            Order::Doubtful => None,
        };
        let byte_order = settings.byte_order.or(found);
        let clock_order = shown_clock.or(self.clock_order).or(byte_order).unwrap_or(LowFirst);
        let verdict = Verdict {
            dialect: Dialect { unit_position, byte_order: byte_order.unwrap_or(LowFirst), clock_order },
            doubts_order: byte_order.is_none(),
            is_position_new: known_position.is_none() && unit_position == Before,
        };
        if replies.iter().all(|reply| verdict.fits(reply)) {
            self.unit_position = self.unit_position.or(shown_position);
            self.clock_order = shown_clock.or(self.clock_order);
            match order {
                Order::Proven(order) => self.byte_order = Some(order),
                _ => self.has_full_total |= slots.iter().any(|slot| is_full(*slot, unit_position)),
            }
        }
        verdict
    }

    /// The clock tells, but some makers reverse the clock alone, and some moments read both ways.
    fn byte_order(
        &self,
        slots: &[Slot<'_>],
        position: UnitPosition,
        shown_clock: Option<ByteOrder>,
    ) -> Order {
        match (shown_clock, self.byte_order) {
            (Some(LowFirst), _) => return Order::Proven(LowFirst),
            (_, Some(settled)) => return Order::Proven(settled),
            _ => {}
        }
        let count = |hint: Hint, order| slots.iter().filter(|slot| hint(**slot, position, order)).count();
        let [by_warmth, by_zeros] =
            [is_likely_temperature, has_leading_zeros].map(|hint| favourite(|order| count(hint, order)));
        let may_be_reversed = clocks(slots).any(|slot| clock::from_wire(slot.bytes, HighFirst).is_some());
        // Zeros at one end may be a round number, and surely are beside a total that fills its field.
        let sure_zeros =
            by_zeros.filter(|_| !self.has_full_total && !slots.iter().any(|slot| is_full(*slot, position)));
        // A clock that reads both ways is likely a standard one, unless that would have the rare century 00.
        let is_usual_standard = clocks(slots).any(|slot| slot.bytes.ends_with(&[0x20]));
        match (by_warmth, by_zeros) {
            // A broken sensor can speak for the wrong order, so it takes a reversed clock to believe it.
            (Some(warmth), Some(zeros)) if warmth != zeros => {
                Order::Assumed(if shown_clock.is_some() { warmth } else { LowFirst })
            }
            (Some(order), _) if may_be_reversed => Order::Proven(order),
            (Some(order), _) => Order::Assumed(order),
            (None, _) if !may_be_reversed && self.clock_order != Some(HighFirst) => Order::Assumed(LowFirst),
            (None, _) => match sure_zeros {
                Some(order) if shown_clock.is_some() => Order::Proven(order),
                Some(order) if order == LowFirst || !is_usual_standard => Order::Assumed(order),
                _ => Order::Doubtful,
            },
        }
    }
}

impl Verdict {
    /// Whether the reply has units and a clock where its layout expects them. Another layout may have
    /// the same length, and a pair of its digits may look like a unit code.
    pub(super) fn fits(self, reply: &Reply) -> bool {
        let filled = || reply.slots().filter(|slot| !slot.is_blank());
        let tally = |(good, bad), is_good| if is_good { (good + 1, bad) } else { (good, bad + 1) };
        let unit_slots = filled().filter(|slot| matches!(slot.field.format, Format::WithUnit { .. }));
        let (units, others) =
            unit_slots.map(|slot| slot.unit(self.dialect.unit_position).is_some()).fold((0, 0), tally);
        let is_date = |slot: Slot<'_>| {
            [LowFirst, HighFirst].into_iter().any(|order| clock::from_wire(slot.bytes, order).is_some())
        };
        let (good, bad) = filled()
            .filter(|slot| slot.field.format == Format::Clock)
            .map(is_date)
            .fold((units, others), tally);
        // A bad clock alone costs nothing, and it takes more to depart from the standard than to keep to it.
        others <= units
            && if self.is_position_new { bad < good || units == 0 } else { bad <= good || others == 0 }
    }
}

/// The position in which more fields have both a unit of their quantity and decimal digits.
fn unit_position(slots: &[Slot<'_>]) -> Option<UnitPosition> {
    let sound = |position| {
        let has_unit = slots.iter().filter(|slot| slot.unit(position).is_some());
        has_unit.filter(|slot| slot.number(position, LowFirst).is_some()).count()
    };
    match sound(After).cmp(&sound(Before)) {
        Ordering::Greater => Some(After),
        Ordering::Less => Some(Before),
        Ordering::Equal => None,
    }
}

fn clocks<'a>(slots: &'a [Slot<'a>]) -> impl Iterator<Item = &'a Slot<'a>> {
    slots.iter().filter(|slot| slot.field.format == Format::Clock)
}

/// `None` if the clocks are dates in both orders, or in neither.
fn clock_order(slots: &[Slot<'_>]) -> Option<ByteOrder> {
    favourite(|order| clocks(slots).filter(|slot| clock::from_wire(slot.bytes, order).is_some()).count())
}

/// Whether a field speaks for a byte order.
type Hint = fn(Slot<'_>, UnitPosition, ByteOrder) -> bool;

fn is_likely_temperature(slot: Slot<'_>, position: UnitPosition, order: ByteOrder) -> bool {
    /// 200 °C, above any water that a meter measures.
    const TOO_HOT: i128 = 20_000;
    slot.field.format == Format::Temperature && slot.number(position, order).is_some_and(|n| n < TOO_HOT)
}

fn has_leading_zeros(slot: Slot<'_>, position: UnitPosition, order: ByteOrder) -> bool {
    let digits = slot.digits(position).filter(|_| slot.field.format != Format::Temperature);
    matches!((order, digits), (HighFirst, Some([0, ..])) | (LowFirst, Some([.., 0])))
}

fn is_full(slot: Slot<'_>, position: UnitPosition) -> bool {
    matches!(slot.digits(position), Some([1..=0x99, _, _, 1..=0x99])) && !slot.is_blank()
}

fn favourite(score: impl Fn(ByteOrder) -> usize) -> Option<ByteOrder> {
    match score(LowFirst).cmp(&score(HighFirst)) {
        Ordering::Greater => Some(LowFirst),
        Ordering::Less => Some(HighFirst),
        Ordering::Equal => None,
    }
}
