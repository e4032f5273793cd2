//! The commands of a CJ/T 188 meter. A read always comes first, so that no write is sent on a guess.

use super::read_back::{self, Verdict, conclude, valve_order};
use super::{Command, Job, Outcome, has_wildcards};
use crate::cjt188::{self, Address, ByteOrder, Frame, Identifier, MeterType, Settings, clock};
use crate::hex::Hex;
use crate::master::fault::recoverable;
use crate::master::link::Party;
use crate::master::readout::cjt188::{Guessing, Readout};
use crate::master::request::{Cjt188Meter, Dialect};
use crate::master::{Fault, Wire};
use crate::reading::Valve;
use crate::reading::number::to_bcd;

const CLOCK: Identifier = Identifier(0x907F);
const SET_CLOCK: Identifier = Identifier(0xA015);
const SET_VALVE: Identifier = Identifier(0xA017);
const SET_ADDRESS: Identifier = Identifier(0xA018);
/// The identifiers that write and read each of the two days.
const SETTLEMENT_DAY: [Identifier; 2] = [Identifier(0xA011), Identifier(0x8103)];
const READING_DAY: [Identifier; 2] = [Identifier(0xA012), Identifier(0x8104)];

pub(super) async fn run<W: Wire>(
    mut job: Job<'_, W>,
    settings: &Settings,
    command: Command,
) -> Result<Outcome, Fault> {
    match command {
        Command::ReadAddress => return read_address(job, settings).await,
        // Turned round, some identifiers are another one, so the byte order must be known for them.
        Command::Query(identifier) if Identifier(identifier.0.swap_bytes()).entry().is_none() => {
            let (reached, frame) = reach_in_passing(&mut job, settings, identifier).await?;
            return Ok(Meter { job, settings, reached }.answer(identifier, &frame));
        }
        Command::SetAddress(address) => {
            if let Some((reached, own)) = find_the_only_meter(&mut job, settings).await? {
                let mut meter = Meter { job, settings, reached };
                meter.ensure_alone(own.address).await?;
                return meter.set_address(&own, address).await;
            }
        }
        _ => {}
    }
    let (reached, current) = reach(&mut job, settings, Identifier::CURRENT).await?;
    let mut meter = Meter { job, settings, reached };
    let back = |first: u16, number: u16| Identifier(first + number - 1);
    match command {
        Command::SetAddress(address) => meter.set_address(&current, address).await,
        Command::SetTime(time) => {
            let sent = meter.write(SET_CLOCK, &clock::to_wire(meter.job.caught_up(time))).await?;
            let shown = match meter.job.shown_clock().await? {
                None => recoverable(meter.query(CLOCK).await)?
                    .ok()
                    .and_then(|read| read_back::clock(&read.reading?)),
                shown => shown,
            };
            meter.job.judge_clock(time, shown, sent)
        }
        Command::OpenValve => meter.move_valve(Valve::Open).await,
        Command::CloseValve => meter.move_valve(Valve::Closed).await,
        Command::SetSettlementDay(day) => meter.set_day(SETTLEMENT_DAY, "settlement", day).await,
        Command::SetReadingDay(day) => meter.set_day(READING_DAY, "reading", day).await,
        // The last twelve months have an identifier in each edition.
        Command::History(month @ ..=12) => match recoverable(meter.query(back(0xD120, month)).await)? {
            Err(_) => meter.query(back(0xD200, month)).await,
            found => found,
        },
        Command::History(month) => meter.query(back(0xD200, month)).await,
        Command::Freeze(number) => meter.query(back(0xD300, number)).await,
        Command::Snapshot(number) => meter.query(back(0xD400, number)).await,
        Command::Query(identifier) => meter.query(identifier).await,
        _ => Ok(Outcome::saying(format!("the meter answers, from address {}", current.address))),
    }
}

async fn reach<W: Wire>(
    job: &mut Job<'_, W>,
    settings: &Settings,
    identifier: Identifier,
) -> Result<(Cjt188Meter, Frame), Fault> {
    let (patience, guessing) = (job.wary_patience(), &mut Guessing::default());
    let mut readout =
        Readout { link: &mut job.master.link, settings, patience, guessing, learned: job.learned };
    match readout.reach(identifier).await {
        Err(fault) if fault.is_garbling() && has_wildcards(job.target) => Err(Fault::Collision),
        other => other,
    }
}

/// As [`reach`], for a request whose dialect need not be that of the meter's readings.
async fn reach_in_passing<W: Wire>(
    job: &mut Job<'_, W>,
    settings: &Settings,
    identifier: Identifier,
) -> Result<(Cjt188Meter, Frame), Fault> {
    let learned = job.learned.clone();
    let reached = reach(job, settings, identifier).await;
    *job.learned = learned;
    reached
}

/// Asks for 810A with AA for both type and address. Some meters answer nothing else at that address.
async fn find_the_only_meter<W: Wire>(
    job: &mut Job<'_, W>,
    settings: &Settings,
) -> Result<Option<(Cjt188Meter, Frame)>, Fault> {
    if settings.address != Address::ANY {
        return Ok(None);
    }
    let any = Settings { meter_type: Some(MeterType::ANY), ..settings.clone() };
    match reach_in_passing(job, &any, Cjt188Meter::ADDRESS).await {
        Err(Fault::Silent(_) | Fault::Refused(_)) => Ok(None),
        found => found.map(Some),
    }
}

/// Not every meter has 810A, but each reply holds the address.
async fn read_address<W: Wire>(mut job: Job<'_, W>, settings: &Settings) -> Result<Outcome, Fault> {
    // With no type given, AA is the first guess anyway.
    let found =
        if settings.meter_type.is_some() { find_the_only_meter(&mut job, settings).await? } else { None };
    let found = match found {
        Some(found) => Ok(found),
        None => reach_in_passing(&mut job, settings, Cjt188Meter::ADDRESS).await,
    };
    let (_, frame) = match found {
        Err(Fault::Silent(_) | Fault::Refused(_)) => reach(&mut job, settings, Identifier::CURRENT).await?,
        other => other?,
    };
    let reading = cjt188::Reply::parse(&frame, settings.layout).ok().map(|reply| cjt188::reading(&[reply]));
    let summary = format!("the meter has address {} and type {}", frame.address, frame.meter_type);
    Ok(Outcome { reading, ..Outcome::saying(summary) })
}

struct Meter<'a, W> {
    job: Job<'a, W>,
    settings: &'a Settings,
    reached: Cjt188Meter,
}

impl<W: Wire> Meter<'_, W> {
    async fn read(&mut self, meter: Cjt188Meter, identifier: Identifier) -> Result<Frame, Fault> {
        let patience = self.job.patience();
        self.job.master.link.query(meter, identifier, patience).await
    }

    async fn query(&mut self, identifier: Identifier) -> Result<Outcome, Fault> {
        let frame = self.read(self.reached, identifier).await?;
        Ok(self.answer(identifier, &frame))
    }

    fn answer(&mut self, identifier: Identifier, frame: &Frame) -> Outcome {
        let (summary, reading) = match self.reached.decode(frame, self.settings) {
            Ok(reply) => {
                let reading = cjt188::readout::reading_after(&mut self.job.learned.fields, &[reply]);
                let doubt = reading.doubt.map(|doubt| format!(", but {doubt}")).unwrap_or_default();
                (format!("the meter answers {identifier}{doubt}"), Some(reading))
            }
            Err(fault) => (format!("the meter answers {identifier}, but {fault}"), None),
        };
        Outcome { reading, data: Some(Hex(payload(frame)).to_string()), ..Outcome::saying(summary) }
    }

    /// The inner error is a missing acknowledgement, which reading back may make up for.
    async fn write(&mut self, identifier: Identifier, data: &[u8]) -> Result<Result<(), Fault>, Fault> {
        let (patience, mut meter) = (self.job.patience(), self.reached);
        meter.dialect.di_order = self.settings.write_di_order.unwrap_or(meter.dialect.di_order);
        match self.job.master.link.converse(meter, identifier.control(), identifier, data, patience).await {
            Err(refusal @ Fault::Refused(_)) => Err(refusal),
            sent => recoverable(sent.map(drop)),
        }
    }

    async fn move_valve(&mut self, wanted: Valve) -> Result<Outcome, Fault> {
        let sent = self.write(SET_VALVE, &[valve_order(wanted, self.settings.valve_codes)]).await?;
        self.job.judge_valve(wanted, sent).await
    }

    async fn set_day(
        &mut self,
        [write, read]: [Identifier; 2],
        name: &str,
        day: u8,
    ) -> Result<Outcome, Fault> {
        let digits = to_bcd::<1>(day.into());
        let sent = self.write(write, &digits).await?;
        let verdict = match recoverable(self.read(self.reached, read).await)?.as_ref().map(payload) {
            Ok(shown) if shown == digits => Verdict::Confirmed,
            Ok(shown) => {
                Verdict::Differs(format!("its {name} day is {}: it may be locked against writes", Hex(shown)))
            }
            Err(_) => Verdict::Unknown,
        };
        conclude(format!("the {name} day is {day}"), sent, verdict)
    }

    /// A second meter may lack 810A, and would still take a write to the wildcard.
    async fn ensure_alone(&mut self, own: Address) -> Result<(), Fault> {
        let patience = self.job.wary_patience().once();
        match recoverable(self.job.master.link.query(self.reached, Identifier::CURRENT, patience).await)? {
            Ok(frame) if frame.address != own => Err(Fault::Collision),
            Err(fault) if fault.is_garbling() => Err(Fault::Collision),
            _ => Ok(()),
        }
    }

    /// `own` is a reply from the meter at its old address.
    async fn set_address(&mut self, own: &Frame, address: Address) -> Result<Outcome, Fault> {
        let mut types = vec![own.meter_type.as_asked(), self.reached.dialect.meter_type];
        types.dedup();
        if address != own.address {
            let specific = types.iter().rfind(|meter_type| **meter_type != MeterType::ANY);
            self.ensure_free(address, specific.copied().unwrap_or(MeterType::ANY)).await?;
        }
        let sent = self.write(SET_ADDRESS, &address.0).await?;
        let mut verdict =
            Verdict::Differs(format!("it does not answer at {address}: its address may be locked"));
        for dialect in Dialect::all(&types, &[self.reached.dialect.di_order]) {
            let moved = Cjt188Meter { address, dialect, ..self.reached };
            if recoverable(self.read(moved, Identifier::CURRENT).await)?.is_ok() {
                verdict = Verdict::Confirmed;
                break;
            }
        }
        conclude(format!("the meter now has address {address}"), sent, verdict)
    }

    async fn ensure_free(&mut self, address: Address, own: MeterType) -> Result<(), Fault> {
        let mut types = vec![MeterType::ANY, own];
        types.dedup();
        let (patience, link) = (self.job.patience().once(), &mut self.job.master.link);
        let party = link.talk_to(Party::Unknown);
        for dialect in Dialect::all(&types, &[ByteOrder::HighFirst, ByteOrder::LowFirst]) {
            let other = Cjt188Meter { address, dialect, ..self.reached };
            if !matches!(
                recoverable(link.query(other, Identifier::CURRENT, patience).await)?,
                Err(Fault::Silent(_))
            ) {
                return Err(Fault::Taken(address.to_string()));
            }
        }
        link.talk_to(party);
        Ok(())
    }
}

/// What follows the identifier and SER.
fn payload(frame: &Frame) -> &[u8] {
    frame.data.get(3..).unwrap_or_default()
}
