//! A reading's way through its meter's accounts, and what a step of the clock does to it afterwards.

use std::sync::Arc;
use std::time::Duration;

use jiff::{SignedDuration, Timestamp};
use meterbridge_config::{Meter, MeterName};
use meterbridge_protocol::line::Readout;
use meterbridge_protocol::mbus::Addressing;
use meterbridge_protocol::reading::{Alarm, Reading};

use super::CommitQueue;
use super::waiting::{Reply, Waiting};
use crate::accounts::{Booking, Correction, Note, Sample, moved};
use crate::site::StampedReading;
use crate::store::disk::{Entry, Kept, MeterRecord};
use crate::store::history::journal::{Event, Happened};
use crate::store::{HeldBack, Receipt, Recording};

/// More events than this wait only for a disk that has failed beside a clock that never rests.
const MAX_UNWRITTEN_EVENTS: usize = 100_000;

/// What has become of a reading, as far as its bus needs to know.
#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Verdict {
    Published,
    /// It is published, but a total in it cannot close a period.
    Incomplete,
    HeldForFall,
    HeldForRise,
    /// It is from the meter of another name, as this text says.
    WrongMeter(String),
}

impl CommitQueue {
    pub(in crate::store) fn record(
        &mut self,
        meter: &Arc<Meter>,
        time: Timestamp,
        reading: Reading,
        wait: Duration,
    ) -> (Verdict, Recording) {
        let (reply, receipt) = Receipt::new(|| Err(HeldBack("the daemon is stopping".into())));
        // The JSON has milliseconds, and a reading must be the same after a restart.
        let time = Timestamp::from_millisecond(time.as_millisecond()).unwrap_or(time);
        let (book, sample) = (self.roster.book_of(&meter.name), Sample::of(meter, time, &reading));
        if let Some(mix_up) = self.mix_up(meter, &book, &reading) {
            _ = reply.send(Err(HeldBack(mix_up.as_str().into())));
            return (Verdict::WrongMeter(mix_up), receipt);
        }
        self.settle_in(meter, &book, &reading);
        let mut stamped = StampedReading::new(meter.name.clone(), time, 0, reading);
        let record = self.record_of(&book);
        let held = record.held.take();
        let confirmed = match record.accounts.judge(&sample) {
            Ok(confirmed) => confirmed,
            Err(hold) => {
                tracing::warn!(meter = %meter.name, "{}", hold.reason);
                self.touch_meter(&book).held = (!hold.has_risen).then(|| Box::new(stamped));
                self.wait(Waiting::Held(meter.name.clone(), HeldBack(hold.reason.into()), reply));
                return (if hold.has_risen { Verdict::HeldForRise } else { Verdict::HeldForFall }, receipt);
            }
        };
        for changes in [&confirmed.falls, &confirmed.rises].into_iter().filter(|changes| !changes.is_empty())
        {
            tracing::warn!(meter = %meter.name, "{}, and a second read confirms it", changes.join(", "));
        }
        if !confirmed.falls.is_empty() {
            stamped.reading.raise(Alarm::TOTAL_DECREASED);
        }
        if let Some(held) = held.filter(|held| confirmed.vouches_for_held && held.meter == meter.name) {
            let sample = Sample::of(meter, held.time, &held.reading);
            self.publish(meter, &book, (*held, &sample), wait, Receipt::new(|| Err(HeldBack("".into()))).0);
        }
        (self.publish(meter, &book, (stamped, &sample), wait, reply), receipt)
    }

    fn publish(
        &mut self,
        meter: &Arc<Meter>,
        book: &MeterName,
        (mut stamped, sample): (StampedReading, &Sample),
        wait: Duration,
        reply: Reply,
    ) -> Verdict {
        let (ticket, zone) = (self.touch_within(wait), self.config.timezone.clone());
        if !std::mem::replace(&mut self.record_of(book).is_of_this_run, true) {
            self.record_of(book).accounts.begin_run();
            self.note(book, Event::Run);
        }
        let (record, mut bookings) = (self.record_of(book), Vec::new());
        if let Some((old, new)) = record.accounts.id().zip(sample.id.as_ref()).filter(|(old, new)| old != new)
        {
            tracing::warn!(meter = %meter.name, "replaced: meter {new} now answers in place of {old}");
            stamped.reading.raise(Alarm::METER_REPLACED);
        }
        record.accounts.take(sample, &zone, &mut bookings);
        if bookings
            .iter()
            .any(|booking| matches!(booking, Booking::Entry(_, entry) if entry.has(Note::TotalJumped)))
        {
            stamped.reading.raise(Alarm::TOTAL_JUMPED);
        }
        if meter.leak_after.is_some_and(|time| record.accounts.leaks(time)) {
            if !record.last.as_ref().is_some_and(|last| last.reading.alarms.contains(&Alarm::LEAK)) {
                tracing::warn!(meter = %meter.name, "has counted in every hour for as long as `leak_after`: look for a leak");
            }
            stamped.reading.raise(Alarm::LEAK);
        }
        stamped.continuous = record.accounts.continuous(sample);
        let verdict =
            if record.accounts.wants_another(sample) { Verdict::Incomplete } else { Verdict::Published };
        let reading = record.number(stamped);
        if record.accounts.has_suspect() {
            self.unwritten.meters.insert(book.clone(), ticket);
        }
        let is_sent = self.config.mqtt.as_ref().is_some_and(|mqtt| mqtt.publish_readings);
        let outbox_id = is_sent.then(|| self.outbox.next_id());
        self.wait(Waiting::Reading(
            Entry { book: book.clone(), meter: meter.clone(), reading, outbox_id },
            reply,
        ));
        verdict
    }

    /// Says why `reading` is taken for that of another configured name, if it is.
    ///
    /// Two meters may have one id. So a name with no past is refused only until the other has answered too.
    fn mix_up(&self, meter: &Meter, book: &MeterName, reading: &Reading) -> Option<String> {
        let (id, own) =
            (reading.id.as_deref()?, self.meters.get(book).and_then(|record| record.accounts.id()));
        if own.is_some_and(|own| **own == *id) || asks_for(meter, id) {
            return None;
        }
        let mut others = self
            .meters
            .iter()
            .filter(|(_, other)| is_same_meter(other, reading) && (own.is_some() || !other.is_of_this_run));
        let other = self
            .roster
            .name_of(others.find(|(other, _)| *other != book && !self.departed.contains(*other))?.0);
        Some(format!(
            "{id}, which {other} last had, and not that of {}; two adapters may have changed places, so name each port by /dev/serial/by-id",
            meter.name
        ))
    }

    /// A name that is new in the file opens with the last reading of a name that has left it, if that was
    /// of the same meter.
    fn settle_in(&mut self, meter: &Meter, book: &MeterName, reading: &Reading) {
        let own = self.record_of(book);
        if std::mem::replace(&mut own.is_settled_in, true)
            || own.accounts.id().is_some_and(|id| Some(&**id) != reading.id.as_deref())
        {
            return;
        }
        let since = own.accounts.time();
        let departed = self.departed.iter().filter_map(|book| self.meters.get_key_value(book));
        let later =
            departed.filter(|(_, other)| is_same_meter(other, reading) && other.accounts.time() > since);
        let Some((former, other)) = later.max_by_key(|(_, other)| other.accounts.time()) else { return };
        let Some(opening) = other.accounts.believed() else { return };
        let former = self.roster.name_of(former);
        tracing::info!(meter = %meter.name, "opens with the last reading of {former}; `formerly: {former}` would also bring its history");
        self.record_of(book).accounts.open_with(&opening);
        self.touch_within(super::LONGEST_WAIT);
        self.note(book, Event::Opening(Box::new(opening)));
    }

    /// Adds an event to the latest change.
    fn note(&mut self, book: &MeterName, event: Event) {
        let (ticket, seq) = (self.changed, self.record_of(book).seq);
        if self.unwritten.events.len() < MAX_UNWRITTEN_EVENTS {
            self.unwritten
                .events
                .push_back((ticket, Happened { book: book.clone(), seq, id: ticket.0.cast_signed(), event }));
        }
    }

    /// The clock has been set forward or back `by` this much.
    pub(in crate::store) fn follow_clock(&mut self, by: SignedDuration) {
        self.touch();
        let of_this_run = self.meters.iter().filter(|(_, record)| record.is_of_this_run);
        for book in of_this_run.map(|(book, _)| book.clone()).collect::<Vec<_>>() {
            self.note(&book, Event::Step(by));
            let record = self.record_of(&book);
            record.held = None;
            if let (Correction::Move(_), Some(last)) = (record.accounts.follow_clock(by), &mut record.last) {
                *last =
                    Arc::new(StampedReading { time: moved(last.time, by), ..StampedReading::clone(last) });
                let last = last.clone();
                self.wait(Waiting::Retimed(last));
            }
        }
        self.wait(Waiting::ClockSet);
    }

    /// Takes the accounts as the disk has worked them out, and brings them up to the readings that it lacks.
    pub(in crate::store) fn revise(&mut self, kept: Kept) {
        let mut revised = kept.meters;
        revised.retain(|book, _| self.unwritten.events.iter().all(|(_, happened)| happened.book != *book));
        for Entry { book, meter, reading, .. } in self.unsaved() {
            if let Some(record) = revised.get_mut(book).filter(|record| record.seq < reading.seq) {
                record.accounts.take(
                    &Sample::of(meter, reading.time, &reading.reading),
                    &self.config.timezone,
                    &mut Vec::new(),
                );
            }
        }
        for (book, kept) in revised {
            let mut accounts = kept.accounts;
            if let Some(record) = self.meters.get_mut(&book) {
                record.last.iter().for_each(|last| accounts.continue_from(&last.continuous));
                accounts.resume_holding(&record.accounts.shown());
                record.accounts = accounts;
            }
        }
    }
}

/// Whether the configuration names this very id.
fn asks_for(meter: &Meter, id: &str) -> bool {
    match &meter.target.readout {
        Readout::MBus(settings) => !matches!(settings.addressing, Addressing::Primary(_)),
        Readout::Cjt188(settings) => settings.address.to_string() == id,
    }
}

fn is_same_meter(record: &MeterRecord, reading: &Reading) -> bool {
    let is_same = |last: &Reading| {
        last.id == reading.id
            && (&last.manufacturer, &last.medium) == (&reading.manufacturer, &reading.medium)
    };
    reading.id.is_some() && record.last.as_ref().is_some_and(|last| is_same(&last.reading))
}
