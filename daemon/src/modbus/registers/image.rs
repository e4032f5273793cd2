//! The registers of every unit, coded when first read and kept until their meter changes.

use std::collections::{HashMap, HashSet};
use std::ops::Range;
use std::sync::{Arc, Weak};

use meterbridge_config::{MeterName, Modbus, Register, Slot};
use tokio_modbus::ExceptionCode;

use super::block::{self, CommandState};
use super::gateway::Gateway;
use super::layout::{BLOCK_LEN, Block, COMMAND, GATEWAY_ADDRESS, GATEWAY_UNIT};
use super::{coding, placed};
use crate::site::{MeterState, Revision, Site, View};

pub(crate) struct Image {
    roster: Option<Revision>,
    units_with_blocks: HashSet<u8>,
    /// In the order of unit and address. That of an empty slot has no memo.
    placed: Vec<(Register, Option<Memo<u64>>)>,
    blocks: HashMap<Slot, Box<Memo<Block>>>,
    empty_block: Block,
    gateway: Gateway,
    commands: HashMap<MeterName, CommandState>,
}

/// Something worked out from one state of a meter.
struct Memo<T>(Option<(Weak<MeterState>, T)>);

impl<T: Copy> Memo<T> {
    /// While a `Weak` points at a state, it cannot be changed in place nor its address be reused.
    fn get(&mut self, meter: &Arc<MeterState>, work: impl FnOnce() -> T) -> T {
        match &self.0 {
            Some((state, value)) if state.as_ptr() == Arc::as_ptr(meter) => *value,
            _ => self.0.insert((Arc::downgrade(meter), work())).1,
        }
    }
}

/// The registers that one request asks for.
struct Window {
    unit: u8,
    addresses: Range<usize>,
    words: Vec<u16>,
}

impl Window {
    /// The offsets inside the window, of `len` registers that start at `address`.
    fn offsets(&self, address: usize, len: usize) -> Range<usize> {
        self.addresses.start.saturating_sub(address)..self.addresses.end.saturating_sub(address).min(len)
    }

    /// Takes its part of the registers that start at `address`.
    fn take(&mut self, address: usize, words: impl IntoIterator<Item = u16>) {
        let wanted = self.words.iter_mut().skip(address.saturating_sub(self.addresses.start));
        let given = words.into_iter().skip(self.addresses.start.saturating_sub(address));
        wanted.zip(given).for_each(|(register, word)| *register = word);
    }
}

impl Image {
    pub(crate) fn new(site: Site) -> Self {
        Self {
            roster: None,
            units_with_blocks: HashSet::new(),
            placed: Vec::new(),
            blocks: HashMap::new(),
            empty_block: [0; _],
            gateway: Gateway::new(site),
            commands: HashMap::new(),
        }
    }

    /// Every register comes from the one `view`, so no request sees parts of two readings.
    pub(crate) fn read(
        &mut self,
        view: &View,
        unit: u8,
        address: u16,
        count: u16,
    ) -> Result<Vec<u16>, ExceptionCode> {
        let (unit, settings) = self.unit(view, unit)?;
        let addresses = usize::from(address)..usize::from(address) + usize::from(count);
        if addresses.end > 1 << 16 {
            return Err(ExceptionCode::IllegalDataAddress);
        }
        let mut window = Window { unit, addresses, words: vec![0; count.into()] };
        let placed = self.placed_within(unit, &window.addresses);
        let first_block = address - address % BLOCK_LEN;
        let blocks = (first_block..=address + count.saturating_sub(1)).step_by(BLOCK_LEN.into());
        // Drivers join neighbouring tags into one request, so gaps around a placed value read as 0.
        if placed.is_empty() && !blocks.clone().all(|address| self.has_block(view, unit, address)) {
            return Err(ExceptionCode::IllegalDataAddress);
        }
        for address in blocks {
            self.read_block(view, settings, address, &mut window)?;
        }
        self.read_placed(view, settings, placed, &mut window)?;
        Ok(window.words)
    }

    /// The unit that a request's identifier stands for, if there is one.
    pub(crate) fn unit<'a>(
        &mut self,
        view: &'a View,
        identifier: u8,
    ) -> Result<(u8, &'a Modbus), ExceptionCode> {
        let settings = view.config().modbus.as_ref().ok_or(ExceptionCode::GatewayPathUnavailable)?;
        if self.roster != Some(view.roster_revision()) {
            self.follow_roster(view, settings);
        }
        let unit = if matches!(identifier, 0 | 255) { GATEWAY_UNIT } else { identifier };
        let exists =
            self.units_with_blocks.contains(&unit) || !self.placed_within(unit, &(0..1 << 16)).is_empty();
        exists.then_some((unit, settings)).ok_or(ExceptionCode::GatewayPathUnavailable)
    }

    pub(crate) fn command(&self, meter: &MeterName) -> Option<CommandState> {
        self.commands.get(meter).copied()
    }

    pub(crate) fn set_command(&mut self, meter: MeterName, state: CommandState) {
        self.commands.insert(meter, state);
    }

    fn follow_roster(&mut self, view: &View, settings: &Modbus) {
        self.roster = Some(view.roster_revision());
        self.units_with_blocks =
            view.meters().filter_map(|meter| Some(meter.slot?.unit())).chain([GATEWAY_UNIT]).collect();
        let spread = placed::spread(view, settings);
        let filled =
            settings.registers.iter().cloned().chain(spread.registers).map(|it| (it, Some(Memo(None))));
        self.placed = filled.chain(spread.vacant.into_iter().map(|register| (register, None))).collect();
        self.placed.sort_by_key(|(register, _)| (register.unit, register.address));
        self.blocks.clear();
        self.empty_block = block::encode(None, settings);
        self.commands.retain(|meter, _| view.meter(meter.as_str()).is_some());
    }

    /// The positions in `placed` of the values that have a register among `addresses`.
    fn placed_within(&self, unit: u8, addresses: &Range<usize>) -> Range<usize> {
        let start = |register: &Register| usize::from(register.address);
        let end = |register: &Register| start(register) + usize::from(register.register_type.words());
        let first = self.placed.partition_point(|(it, _)| (it.unit, end(it)) <= (unit, addresses.start));
        first..self.placed.partition_point(|(it, _)| (it.unit, start(it)) < (unit, addresses.end))
    }

    fn has_block(&self, view: &View, unit: u8, address: u16) -> bool {
        let Some(slot) = Slot::at(unit, address) else {
            return (unit, address) == (GATEWAY_UNIT, GATEWAY_ADDRESS);
        };
        let span = usize::from(address)..usize::from(address + BLOCK_LEN);
        view.in_slot(slot).is_some()
            || self.units_with_blocks.contains(&unit) && self.placed_within(unit, &span).is_empty()
    }

    fn read_block(
        &mut self,
        view: &View,
        settings: &Modbus,
        address: u16,
        window: &mut Window,
    ) -> Result<(), ExceptionCode> {
        let block = match Slot::at(window.unit, address).map(|slot| (slot, view.in_slot(slot))) {
            Some((slot, Some(meter))) => {
                let offsets = window.offsets(address.into(), BLOCK_LEN.into());
                if block::refuses_values(meter, settings) && block::has_values(&offsets) {
                    return Err(ExceptionCode::GatewayTargetDevice);
                }
                let memo = self.blocks.entry(slot).or_insert_with(|| Box::new(Memo(None)));
                let mut block = memo.get(meter, || block::encode(Some(meter), settings));
                block::add_live_fields(&mut block, meter, self.command(meter.name()), settings.word_order);
                block
            }
            _ if !self.has_block(view, window.unit, address) => return Ok(()),
            Some((_, None)) => self.empty_block,
            None => self.gateway.block(view, settings.word_order),
        };
        window.take(address.into(), block);
        Ok(())
    }

    fn read_placed(
        &mut self,
        view: &View,
        settings: &Modbus,
        positions: Range<usize>,
        window: &mut Window,
    ) -> Result<(), ExceptionCode> {
        for (register, memo) in self.placed.get_mut(positions).unwrap_or_default() {
            let marker = coding::marker(register.register_type);
            let bits = match view.meter(register.meter.as_str()).zip(memo.as_mut()) {
                None => marker,
                Some((meter, _)) if block::refuses_values(meter, settings) => {
                    return Err(ExceptionCode::GatewayTargetDevice);
                }
                Some((meter, memo)) => memo.get(meter, || {
                    let encode = |reading| {
                        placed::encode(register, &meter.config, reading, &view.config().timezone).ok()
                    };
                    block::shown_reading(meter, settings).and_then(encode).unwrap_or(marker)
                }),
            };
            window.take(
                register.address.into(),
                coding::words(bits, register.register_type, register.word_order),
            );
        }
        Ok(())
    }
}

/// The meter whose command register stands at `address`.
pub(crate) fn command_target(view: &View, unit: u8, address: u16) -> Option<&Arc<MeterState>> {
    let slot = Slot::at(unit, address).filter(|_| address % BLOCK_LEN == COMMAND.offset)?;
    view.in_slot(slot)
}
