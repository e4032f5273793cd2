//! Entries of `registers` that place one key of every meter.

use std::collections::{BTreeMap, HashMap};

use meterbridge_protocol::reading::{Decimal, Key};

use super::{MeterName, Modbus, Register, RegisterType, Slot, WordOrder};

/// One key for every meter, at `address + slot × stride`.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Strided {
    pub(crate) unit: u8,
    pub(crate) address: u16,
    pub(crate) stride: u16,
    pub(crate) key: Key,
    pub(crate) register_type: RegisterType,
    pub(crate) scale: Decimal,
    pub(crate) word_order: WordOrder,
}

impl Strided {
    /// `None` past the last address.
    fn at(&self, Slot(slot): Slot, meter: &MeterName) -> Option<Register> {
        let Self { unit, register_type, scale, word_order, .. } = *self;
        let address = u16::try_from(slot).ok()?.checked_mul(self.stride)?.checked_add(self.address)?;
        address.checked_add(register_type.words() - 1)?;
        Some(Register {
            unit,
            address,
            meter: meter.clone(),
            key: self.key.clone(),
            register_type,
            scale,
            word_order,
        })
    }
}

/// What the entries with a `stride` come to for a set of meters.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Spread {
    /// One for each entry and meter.
    pub registers: Vec<Register>,
    /// Those of the empty slots below the highest. Their `meter` means nothing.
    pub vacant: Vec<Register>,
    /// For each entry that loses a register to something else, by its place among them, the first loss.
    pub losses: BTreeMap<usize, String>,
}

impl Modbus {
    /// The registers of the entries with a `stride`. Blocks, other entries and lower slots go first.
    pub fn spread<'a>(&self, meters: impl IntoIterator<Item = (Slot, &'a MeterName)>) -> Spread {
        let mut spread = Spread::default();
        let meters: BTreeMap<_, _> = meters.into_iter().take_while(|_| !self.strided.is_empty()).collect();
        let Some((&Slot(highest), &anyone)) = meters.last_key_value() else { return spread };
        let words =
            |register: &Register| register.addresses().map(|word| (register.unit, word)).collect::<Vec<_>>();
        let mut taken: HashMap<_, _> = self
            .registers
            .iter()
            .flat_map(|it| words(it).into_iter().map(move |word| (word, &it.key)))
            .collect();
        for slot in (0..=highest).map(Slot) {
            for (index, entry) in self.strided.iter().enumerate() {
                let register = entry.at(slot, meters.get(&slot).unwrap_or(&anyone));
                let obstacle =
                    register.as_ref().map_or(Some("lies past address 65535".to_owned()), |register| {
                        let other = words(register).into_iter().find_map(|word| taken.get(&word));
                        let block = || register.slots().find_map(|slot| meters.get(&slot));
                        (other.map(|key| format!("overlaps the entry for `{key}`")))
                            .or_else(|| block().map(|meter| format!("overlaps the block of `{meter}`")))
                            .or_else(|| {
                                register
                                    .is_in_gateway_block()
                                    .then(|| "overlaps the gateway's own block".to_owned())
                            })
                    });
                match (register, obstacle) {
                    (Some(register), None) => {
                        taken.extend(words(&register).into_iter().map(|word| (word, &entry.key)));
                        if meters.contains_key(&slot) { &mut spread.registers } else { &mut spread.vacant }
                            .push(register);
                    }
                    (_, obstacle) => {
                        spread.losses.entry(index).or_insert_with(|| {
                            let (key, unit, obstacle) = (&entry.key, entry.unit, obstacle.unwrap_or_default());
                            format!("with its `stride`, `{key}` of slot {slot} in unit {unit} {obstacle}: move the entry")
                        });
                    }
                }
            }
        }
        spread
    }
}
