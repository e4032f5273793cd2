//! Units of measure, and exact conversion between them.

use rust_decimal::Decimal;

use super::name::name_type;

name_type! {
    /// A unit's symbol, such as `m³`, or a meter's own text.
    Unit
}

/// A conversion that cannot be exact keeps this many digits.
const ROUNDED_DIGITS: u32 = 15;

/// Units convert within one dimension only.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Dimension {
    Energy,
    ReactiveEnergy,
    ApparentEnergy,
    Power,
    ReactivePower,
    ApparentPower,
    Volume,
    VolumeFlow,
    Mass,
    MassFlow,
    Temperature,
    TemperatureDifference,
    Pressure,
    Duration,
    /// Months have no fixed number of seconds.
    Calendar,
    Voltage,
    Current,
    Frequency,
    Ratio,
    Angle,
    SignalLevel,
}

/// A unit that can be converted.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct KnownUnit {
    pub(crate) symbol: &'static str,
    dimension: Dimension,
    /// In a base that makes every size of the dimension a finite decimal.
    size: Decimal,
}

macro_rules! units {
    ($($name:ident $symbol:literal $dimension:ident $digits:literal $(/ 10 ^ $places:literal)?;)*) => {
        $(pub(crate) const $name: &KnownUnit = &KnownUnit {
            symbol: $symbol,
            dimension: Dimension::$dimension,
            size: decimal($digits, 0 $(+ $places)?),
        };)*
        pub(crate) const ALL: &[&KnownUnit] = &[$($name),*];
    };
}

const fn decimal(digits: u64, places: u32) -> Decimal {
    Decimal::from_parts(digits as u32, (digits >> 32) as u32, 0, false, places)
}

units! {
    J "J" Energy 1;
    KJ "kJ" Energy 1_000;
    MJ "MJ" Energy 1_000_000;
    GJ "GJ" Energy 1_000_000_000;
    WH "Wh" Energy 3_600;
    KWH "kWh" Energy 3_600_000;
    MWH "MWh" Energy 3_600_000_000;
    MCAL "Mcal" Energy 4_186_800;
    GCAL "Gcal" Energy 4_186_800_000;
    VARH "varh" ReactiveEnergy 1;
    KVARH "kvarh" ReactiveEnergy 1_000;
    MVARH "Mvarh" ReactiveEnergy 1_000_000;
    VAH "VAh" ApparentEnergy 1;
    KVAH "kVAh" ApparentEnergy 1_000;
    MVAH "MVAh" ApparentEnergy 1_000_000;
    J_PER_H "J/h" Power 1;
    KJ_PER_H "kJ/h" Power 1_000;
    MJ_PER_H "MJ/h" Power 1_000_000;
    GJ_PER_H "GJ/h" Power 1_000_000_000;
    GCAL_PER_H "Gcal/h" Power 4_186_800_000;
    W "W" Power 3_600;
    KW "kW" Power 3_600_000;
    MW "MW" Power 3_600_000_000;
    VAR "var" ReactivePower 1;
    KVAR "kvar" ReactivePower 1_000;
    MVAR "Mvar" ReactivePower 1_000_000;
    VA "VA" ApparentPower 1;
    KVA "kVA" ApparentPower 1_000;
    MVA "MVA" ApparentPower 1_000_000;
    ML "mL" Volume 1 / 10^3;
    L "L" Volume 1;
    M3 "m³" Volume 1_000;
    FT3 "ft³" Volume 28_316_846_592 / 10^9;
    GAL "gal" Volume 3_785_411_784 / 10^9;
    L_PER_H "L/h" VolumeFlow 1;
    L_PER_MIN "L/min" VolumeFlow 60;
    L_PER_S "L/s" VolumeFlow 3_600;
    M3_PER_H "m³/h" VolumeFlow 1_000;
    M3_PER_MIN "m³/min" VolumeFlow 60_000;
    M3_PER_S "m³/s" VolumeFlow 3_600_000;
    GAL_PER_MIN "gal/min" VolumeFlow 22_712_470_704 / 10^8;
    KG "kg" Mass 1;
    T "t" Mass 1_000;
    KG_PER_H "kg/h" MassFlow 1;
    T_PER_H "t/h" MassFlow 1_000;
    CELSIUS "°C" Temperature 9;
    FAHRENHEIT "°F" Temperature 5;
    KELVIN "K" TemperatureDifference 9;
    FAHRENHEIT_DIFFERENCE "Δ°F" TemperatureDifference 5;
    PA "Pa" Pressure 1;
    KPA "kPa" Pressure 1_000;
    MPA "MPa" Pressure 1_000_000;
    MBAR "mbar" Pressure 100;
    BAR "bar" Pressure 100_000;
    SECOND "s" Duration 1;
    MINUTE "min" Duration 60;
    HOUR "h" Duration 3_600;
    DAY "d" Duration 86_400;
    MONTH "month" Calendar 1;
    YEAR "year" Calendar 12;
    MV "mV" Voltage 1;
    V "V" Voltage 1_000;
    KV "kV" Voltage 1_000_000;
    MA "mA" Current 1;
    A "A" Current 1_000;
    HZ "Hz" Frequency 1;
    PERCENT "%" Ratio 1;
    DEGREE "°" Angle 1;
    DBM "dBm" SignalLevel 1;
}

/// Active, reactive and apparent units of one size. Makers send all three under the code of the first.
const COUNTERPARTS: &[[&KnownUnit; 3]] = &[
    [WH, VARH, VAH],
    [KWH, KVARH, KVAH],
    [MWH, MVARH, MVAH],
    [W, VAR, VA],
    [KW, KVAR, KVA],
    [MW, MVAR, MVA],
];

impl KnownUnit {
    pub(crate) fn unit(&self) -> Unit {
        Unit::fixed(self.symbol)
    }

    pub(crate) fn converts_to(&self, to: &Self) -> bool {
        self.dimension == to.dimension
    }

    pub(crate) fn is_joules(&self) -> bool {
        self.dimension == Dimension::Energy && self.symbol.ends_with('J')
    }

    /// Exact where a finite decimal can be. `None` across dimensions and on overflow.
    pub(crate) fn convert(&self, value: Decimal, to: &Self) -> Option<Decimal> {
        if self.symbol == to.symbol {
            return Some(value);
        }
        if !self.converts_to(to) {
            return None;
        }
        let base = value.checked_sub(self.zero())?.checked_mul(self.size)?;
        let converted = base.checked_div(to.size)?.checked_add(to.zero())?;
        let exact = divides_finitely(base, to.size);
        Some(if exact { converted } else { rounded(converted, ROUNDED_DIGITS)? }.normalize())
    }

    /// What this unit shows where the others of its dimension show 0.
    fn zero(&self) -> Decimal {
        if self == FAHRENHEIT { decimal(32, 0) } else { Decimal::ZERO }
    }
}

/// A quotient ends when the dividend holds all of the divisor's factors but 2 and 5.
fn divides_finitely(dividend: Decimal, divisor: Decimal) -> bool {
    let mut factors = divisor.mantissa() as u64;
    factors >>= factors.trailing_zeros();
    while factors.is_multiple_of(5) {
        factors /= 5;
    }
    dividend.mantissa() % i128::from(factors) == 0
}

fn rounded(value: Decimal, digits: u32) -> Option<Decimal> {
    let is_short = value.mantissa().unsigned_abs() < 10_u128.pow(digits);
    if is_short { Some(value) } else { value.round_sf(digits) }
}

/// A symbol as it is typed on any keyboard.
fn typed(symbol: &str) -> String {
    let plain = symbol.replace('³', "3").replace('℃', "C").replace('℉', "F").replace('Δ', "delta");
    let plain = plain.replace([' ', '^', '·'], "").replace("deg", "°");
    plain.replace("°C", "C").replace("°F", "F").replace("°c", "C").replace("°f", "F")
}

impl Unit {
    /// A unit that can be converted, also spelled as `m3`, `kwh` or `degC`.
    ///
    /// Case is forgiven, but for `mW`, `mWh` and their like, which would be wrong by 10⁹.
    pub fn parse(text: &str) -> Option<Self> {
        let wanted = typed(text);
        let known = ALL.iter().find(|known| typed(known.symbol).eq_ignore_ascii_case(&wanted))?;
        let milli_for_mega = known.symbol.starts_with('M')
            && wanted.strip_prefix('m').is_some_and(|rest| rest.starts_with(char::is_uppercase));
        let mega_for_milli = known.symbol.starts_with('m') && ["MV", "MA", "ML"].contains(&wanted.as_str());
        (!milli_for_mega && !mega_for_milli).then(|| known.unit())
    }

    /// Every unit that [`Unit::parse`] gives.
    pub fn known() -> impl Iterator<Item = Self> {
        ALL.iter().map(|known| known.unit())
    }

    /// Whether both measure the same thing.
    pub fn converts_to(&self, to: &Self) -> bool {
        self == to || self.row().zip(to.row()).is_some_and(|(from, to)| from.converts_to(to))
    }

    /// `value` in the unit `to`: exact, or else rounded to 15 digits. `None` if it cannot be had.
    ///
    /// It undoes an earlier rounding: a total sent as 12.345 GJ and held in kWh gives 12.345 again.
    pub fn convert(&self, value: Decimal, to: &Self) -> Option<Decimal> {
        if self == to {
            return Some(value);
        }
        let (from, to) = (self.row()?, to.row()?);
        let converted = from.convert(value, to)?;
        let original = (1..ROUNDED_DIGITS)
            .filter_map(|digits| rounded(converted, digits))
            .find(|shorter| to.convert(*shorter, from) == Some(value));
        Some(original.unwrap_or(converted).normalize())
    }

    /// The electrical unit of this one's size that measures what `like` does: of Wh, like kvarh, it is varh.
    pub fn counterpart(&self, like: &Self) -> Option<Self> {
        let (own, like) = (self.row()?, like.row()?);
        let sizes = COUNTERPARTS.iter().find(|units| units.contains(&own))?;
        sizes.iter().find(|unit| unit.converts_to(like)).map(|unit| unit.unit())
    }

    pub(crate) fn row(&self) -> Option<&'static KnownUnit> {
        ALL.iter().copied().find(|known| known.symbol == self.as_str())
    }
}
