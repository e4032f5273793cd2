//! Gathering the frames that belong to one read-out.

use super::find::{Content, Piece};
use super::{Direction, ExplainedFrame, ExplainedRecord, Explanation};
use crate::cjt188::dialect::Settled;
use crate::cjt188::{self, Reply, Settings, readout};
use crate::hex::Hex;
use crate::mbus::{self, Access, AesKey, LongFrame, Telegram};
use crate::reading::{Key, Protocol, Reading, Record, Value};

/// What a frame adds to a read-out's values.
enum Data {
    Telegram(Telegram),
    Reply(Reply),
    /// The records of an M-Bus request.
    Written(Vec<Record>),
}

/// Requests and replies up to the last reply that adds to the same reading.
#[derive(Default)]
pub(super) struct Readout<'a> {
    protocol: Option<Protocol>,
    frames: Vec<ExplainedFrame>,
    /// Each with its frame's bytes from the start of the data on.
    data: Vec<(Data, &'a [u8])>,
    notes: Vec<String>,
    fault: Option<String>,
}

impl<'a> Readout<'a> {
    /// One piece on its own.
    pub(super) fn of(piece: &Piece<'a>, settings: &Settings, key: Option<&AesKey>) -> Self {
        let (protocol, is_request, offset, data) = match &piece.content {
            Content::Broken(fault) => return Self { fault: Some(fault.clone()), ..Self::default() },
            Content::Noise => {
                let note = format!("skipped noise at byte {}: {}", piece.offset, Hex(piece.bytes));
                return Self { notes: vec![note], ..Self::default() };
            }
            Content::MBus(frame) => (
                Protocol::MBus,
                super::mbus::is_request(frame),
                LongFrame::DATA_OFFSET,
                mbus_data(frame, key),
            ),
            Content::Cjt188(frame) => (
                Protocol::Cjt188,
                !frame.control.is_reply(),
                cjt188::Frame::DATA_OFFSET,
                cjt188_data(frame, settings),
            ),
        };
        let direction = if is_request { Direction::Request } else { Direction::Reply };
        let frame = ExplainedFrame {
            direction,
            summary: super::describe(piece, settings),
            bytes: piece.bytes.to_vec(),
        };
        let mut readout = Self { protocol: Some(protocol), frames: vec![frame], ..Self::default() };
        match data {
            Some(Ok(data)) => readout.data.push((data, piece.bytes.get(offset..).unwrap_or_default())),
            Some(Err(fault)) => readout.fault = Some(fault),
            None => {}
        }
        readout
    }

    /// Whether `next` goes on with this read-out. Noise always does, and requests lead up to their reply.
    pub(super) fn leads_to(&self, next: &Self) -> bool {
        if next.frames.is_empty() && next.fault.is_none() {
            return true;
        }
        let is_other_protocol = self.protocol.zip(next.protocol).is_some_and(|(own, other)| own != other);
        if self.fault.is_some() || is_other_protocol {
            return false;
        }
        match (self.data.last(), next.data.first()) {
            (None | Some((Data::Written(_), _)), _) => true,
            (Some((Data::Telegram(last), _)), Some((Data::Telegram(next), _))) => {
                last.more_follows() && last.address() == next.address() && !next.repeats(last)
            }
            (Some((Data::Reply(last), _)), Some((Data::Reply(next), _))) => {
                last.address == next.address
                    && self.replies().all(|own| own.identifier() != next.identifier())
            }
            _ => next.data.is_empty() && next.fault.is_none(),
        }
    }

    /// Takes off the requests at the end, which belong to the next read-out.
    pub(super) fn split_off_requests(&mut self) -> Vec<ExplainedFrame> {
        let last_reply = self.frames.iter().rposition(|frame| frame.direction == Direction::Reply);
        self.frames.split_off(last_reply.map_or(self.frames.len(), |index| index + 1))
    }

    pub(super) fn prepend(&mut self, frames: Vec<ExplainedFrame>) {
        self.frames.splice(..0, frames);
    }

    pub(super) fn append(&mut self, next: Self) {
        // What was written is no part of what the meter then replies.
        if !next.data.is_empty() {
            self.data.retain(|(data, _)| !matches!(data, Data::Written(_)));
        }
        self.protocol = self.protocol.or(next.protocol);
        self.frames.extend(next.frames);
        self.data.extend(next.data);
        self.notes.extend(next.notes);
        self.fault = self.fault.take().or(next.fault);
    }

    pub(super) fn explain(mut self) -> Explanation {
        let (reading, records) = match self.protocol {
            Some(Protocol::Cjt188) => self.cjt188_values(),
            _ => self.mbus_values(),
        };
        let reading = self.protocol.map(|_| reading);
        Explanation { reading, records, frames: self.frames, notes: self.notes, fault: self.fault }
    }

    fn replies(&self) -> impl Iterator<Item = &Reply> {
        self.data
            .iter()
            .filter_map(|(data, _)| if let Data::Reply(reply) = data { Some(reply) } else { None })
    }

    fn cjt188_values(&mut self) -> (Reading, Vec<ExplainedRecord>) {
        let replies: Vec<_> = self.replies().cloned().collect();
        let (reading, verdict) = (cjt188::reading(&replies), Settled::default().judge(&replies));
        match reading.doubt {
            Some(doubt) => self.notes.push(doubt.to_string()),
            None => self.notes.extend(super::cjt188::departures(verdict.dialect)),
        }
        let records = replies.iter().zip(&self.data).flat_map(|(reply, (_, bytes))| {
            readout::records(reply, verdict)
                .map(|(record, _)| explained(record.key.clone(), &record, part(bytes, &record)))
        });
        (reading, records.collect())
    }

    fn mbus_values(&mut self) -> (Reading, Vec<ExplainedRecord>) {
        let (mut telegrams, mut records) = (Vec::new(), Vec::new());
        for (data, bytes) in &self.data {
            match data {
                Data::Telegram(telegram) => {
                    telegrams.push(telegram.clone());
                    self.notes.extend(telegram.damage().map(|damage| damage.to_string()));
                    records
                        .extend(telegram.records().iter().map(|record| (record, telegram.bytes_of(record))));
                }
                Data::Written(list) => {
                    records.extend(list.iter().map(|record| (record, part(bytes, record))))
                }
                Data::Reply(_) => {}
            }
        }
        let mut reading = mbus::reading(&telegrams);
        if telegrams.is_empty() {
            mbus::telegram::add_records(&mut reading, records.iter().map(|(record, _)| *record));
        }
        reading.withhold_secrets(|_| false);
        let keyed = reading.values.keys().zip(records);
        let records = keyed.map(|(key, (record, bytes))| explained(key.clone(), record, bytes)).collect();
        (reading, records)
    }
}

fn mbus_data(frame: &mbus::Frame, key: Option<&AesKey>) -> Option<Result<Data, String>> {
    let mbus::Frame::Long(long) = frame else { return None };
    if super::mbus::is_request(frame) {
        let records = super::mbus::written(long);
        return (!records.is_empty()).then_some(Ok(Data::Written(records)));
    }
    Some(
        Telegram::open(long, Access { key, asked: None })
            .map(Data::Telegram)
            .map_err(|error| error.to_string()),
    )
}

fn cjt188_data(frame: &cjt188::Frame, settings: &Settings) -> Option<Result<Data, String>> {
    let parse =
        || Reply::parse_for(frame, settings, None).map(Data::Reply).map_err(|error| error.to_string());
    frame.control.is_reply().then(parse)
}

fn part<'a>(data: &'a [u8], record: &Record) -> &'a [u8] {
    data.get(record.span.clone()).unwrap_or_default()
}

fn explained(key: Key, record: &Record, bytes: &[u8]) -> ExplainedRecord {
    ExplainedRecord {
        value: if key.is_secret() { Value::Null } else { record.measurement.value.clone() },
        key,
        unit: record.measurement.unit.clone(),
        register: record.register,
        bytes: bytes.to_vec(),
    }
}
