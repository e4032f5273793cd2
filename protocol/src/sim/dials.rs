//! What a meter shows at any moment, whichever protocol it speaks.

use indexmap::IndexMap;
use jiff::SignedDuration;
use jiff::civil::DateTime;
use rust_decimal::Decimal;
use rust_decimal::prelude::ToPrimitive;

use super::setup::{MeterSetup, ValveSetup};
use crate::reading::number::to_bcd;

/// Each total, and the value that it grows by in an hour.
const TOTALS: [(&str, &str); 2] = [("volume", "volume_flow"), ("energy", "power")];

#[derive(Debug, Clone)]
pub(super) struct Dials {
    starting: IndexMap<&'static str, Decimal>,
    /// What the clock showed when it was last set, and the time since.
    clock: (DateTime, SignedDuration),
    /// How long the meter has run, and how much of that with its valve open.
    running: SignedDuration,
    flowing: SignedDuration,
    pub(super) valve: Option<ValveSetup>,
    /// How long the valve takes to move, and how much of that is left while it does.
    valve_time: SignedDuration,
    moving_for: Option<SignedDuration>,
    pub(super) status: u16,
}

impl Dials {
    pub(super) fn new(setup: &MeterSetup, local_time: DateTime) -> Self {
        Self {
            starting: setup.values.clone(),
            clock: (setup.clock.unwrap_or(local_time), SignedDuration::ZERO),
            running: SignedDuration::ZERO,
            flowing: SignedDuration::ZERO,
            valve: setup.valve,
            valve_time: setup.valve_time.try_into().unwrap_or_default(),
            moving_for: None,
            status: setup.status,
        }
    }

    /// Lets time pass, or with a negative one, go back.
    pub(super) fn run_for(&mut self, time: SignedDuration) {
        self.clock.1 = self.clock.1.saturating_add(time);
        self.running = self.running.saturating_add(time);
        if !self.is_closed() {
            self.flowing = self.flowing.saturating_add(time);
        }
        self.moving_for = self.moving_for.map(|left| left.saturating_sub(time));
        if self.moving_for.take_if(|left| !left.is_positive()).is_some() {
            self.valve = Some(if self.is_closed() { ValveSetup::Open } else { ValveSetup::Closed });
        }
    }

    pub(super) fn is_closed(&self) -> bool {
        self.valve == Some(ValveSetup::Closed)
    }

    /// Obeys the byte that both protocols use: 55 opens and 99 closes.
    pub(super) fn move_valve(&mut self, order: u8) {
        match (self.valve, order) {
            (Some(ValveSetup::Closed), 0x55) | (Some(ValveSetup::Open), 0x99) => {
                self.moving_for.get_or_insert(self.valve_time);
            }
            (_, 0x55 | 0x99) => self.moving_for = None,
            _ => {}
        }
        self.run_for(SignedDuration::ZERO);
    }

    pub(super) fn clock(&self) -> DateTime {
        self.clock.0.saturating_add(self.clock.1)
    }

    pub(super) fn set_clock(&mut self, time: DateTime) {
        self.clock = (time, SignedDuration::ZERO);
    }

    /// A value of now. One that the model lacks is 0.
    pub(super) fn value(&self, key: &str) -> Decimal {
        if let Some((_, rate)) = TOTALS.iter().find(|(total, _)| *total == key) {
            let grown =
                self.starting(rate).saturating_mul(milliseconds(self.flowing)) / Decimal::from(3_600_000);
            self.starting(key).saturating_add(grown).max(Decimal::ZERO)
        } else if key == "operating_time" {
            self.starting(key).saturating_add(self.running.as_hours().into()).max(Decimal::ZERO)
        } else if self.is_closed() && TOTALS.iter().any(|(_, rate)| *rate == key) {
            Decimal::ZERO
        } else {
            self.starting(key)
        }
    }

    /// A total as it was `back` months or freezes ago.
    pub(super) fn past(&self, key: &str, back: u16) -> Decimal {
        self.starting(key) * Decimal::new(100_i64.saturating_sub(back.into()).max(0), 2)
    }

    fn starting(&self, key: &str) -> Decimal {
        self.starting.get(key).copied().unwrap_or_default()
    }
}

fn milliseconds(time: SignedDuration) -> Decimal {
    i64::try_from(time.as_millis()).unwrap_or_default().into()
}

/// `value` as `length` BCD bytes, low byte first, cut after `decimals` places. A top digit F is the minus sign.
pub(super) fn digits(value: Decimal, decimals: u32, length: usize) -> Vec<u8> {
    let whole =
        value.abs().saturating_mul(10_u64.pow(decimals).into()).trunc() % Decimal::from(10_u64.pow(16));
    let mut bytes: Vec<u8> = to_bcd::<8>(whole.to_u64().unwrap_or(0)).into_iter().take(length).collect();
    if let Some(top) = bytes.last_mut().filter(|_| value < Decimal::ZERO) {
        *top |= 0xF0;
    }
    bytes
}
