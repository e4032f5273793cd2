//! The commands of an M-Bus meter.

use std::time::Duration;

use jiff::civil::DateTime;

use super::read_back::{Verdict, conclude, valve_order};
use super::{Command, Job, Outcome, has_wildcards, is_broadcast, speed_code};
use crate::cjt188::ValveCodes;
use crate::line::Baud;
use crate::master::fault::recoverable;
use crate::master::link::{Party, Patience};
use crate::master::readout::mbus::STANDARD_FORMAT;
use crate::master::request::{self, Expect, Request, code};
use crate::master::{Fault, Learned, Wire};
use crate::mbus::date::to_type_f;
use crate::mbus::maker::Maker;
use crate::mbus::{Addressing, MeterId, PrimaryAddress, SecondaryAddress, Settings};
use crate::reading::Valve;

const HISTORY_FORMAT: u8 = 0x30;
const TEST_FORMAT: u8 = 0x90;
const SYNCHRONISE: u8 = 0xD0;
/// For a meter to change its speed.
const SWITCHING_TIME: Duration = Duration::from_millis(100);

pub(super) async fn run<W: Wire>(
    job: Job<'_, W>,
    settings: &Settings,
    command: Command,
) -> Result<Outcome, Fault> {
    let mut meter = Meter { job, settings, addressing: settings.addressing };
    if is_broadcast(meter.job.target) {
        return meter.broadcast(command).await;
    }
    let changes_address = matches!(command, Command::SetPrimaryAddress(_) | Command::SetId(_));
    // Nothing is written to a meter that is not the one named, nor to several at once.
    let unsure = has_wildcards(meter.job.target) || matches!(settings.addressing, Addressing::Checked(..));
    let needs_identity =
        changes_address || unsure && command.is_write() || matches!(command, Command::History(_));
    let identity = if needs_identity { meter.identify_target().await? } else { None };
    match command {
        Command::Ping => meter.ping().await,
        Command::Select => meter.select().await,
        Command::Release => meter.release().await,
        Command::SetPrimaryAddress(address) => meter.set_address(address, identity).await,
        Command::SetId(id) => meter.set_id(id, identity).await,
        Command::SetBaud(baud) => meter.set_baud(baud).await,
        Command::SetTime(time) => {
            let record = clock_record(meter.job.caught_up(time));
            let sent = recoverable(meter.write(code::SEND_DATA, &record).await)?;
            let shown = meter.job.shown_clock().await?;
            meter.job.judge_clock(time, shown, sent)
        }
        Command::OpenValve => meter.move_valve(Valve::Open).await,
        Command::CloseValve => meter.move_valve(Valve::Closed).await,
        Command::ApplicationReset(subcode) => {
            meter.write(code::APPLICATION_RESET, subcode.as_slice()).await?;
            Ok(Outcome::saying("the meter acknowledged the application reset"))
        }
        Command::ReadFormat(2) => meter.read_format(HISTORY_FORMAT, None, "format 2".to_owned()).await,
        Command::ReadFormat(3) => meter.read_format(TEST_FORMAT, None, "format 3".to_owned()).await,
        Command::ReadFormat(_) => meter.read_format(STANDARD_FORMAT, None, "format 1".to_owned()).await,
        Command::SynchroniseTest => {
            meter.read_format(SYNCHRONISE, None, "the result of the test".to_owned()).await
        }
        _ => match (command, identity.and_then(|id| Maker::of_address(id)?.history_subcode)) {
            (Command::History(month), Some(subcode)) => {
                let summary = format!("the `_storage1` values are those of {month} months ago");
                meter.read_format(subcode, u8::try_from(month).ok(), summary).await
            }
            _ => Err(Fault::Invalid(
                "only Huizhong meters have this command; other M-Bus meters send their history in a plain read"
                    .to_owned(),
            )),
        },
    }
}

fn valve_record(wanted: Valve) -> Vec<u8> {
    vec![0x01, 0xFD, 0x62, valve_order(wanted, ValveCodes::default())]
}

fn clock_record(time: DateTime) -> Vec<u8> {
    [[0x04, 0x6D].as_slice(), &to_type_f(time)].concat()
}

struct Meter<'a, W> {
    job: Job<'a, W>,
    settings: &'a Settings,
    addressing: Addressing,
}

impl<W: Wire> Meter<'_, W> {
    async fn ask(&mut self, request: &Request, patience: Patience) -> Result<(), Fault> {
        self.job.master.link.ask(request, patience).await.map(drop)
    }

    async fn broadcast(&mut self, command: Command) -> Result<Outcome, Fault> {
        let (ci, data, what) = match command {
            Command::SetTime(time) => {
                let what = format!("the time {}", time.strftime("%Y-%m-%d %H:%M"));
                (code::SEND_DATA, clock_record(self.job.caught_up(time)), what)
            }
            Command::ApplicationReset(subcode) => {
                (code::APPLICATION_RESET, subcode.into_iter().collect(), "the application reset".to_owned())
            }
            _ => {
                let wanted = if command == Command::CloseValve { Valve::Closed } else { Valve::Open };
                (code::SEND_DATA, valve_record(wanted), "the valve command".to_owned())
            }
        };
        self.job.master.link.announce(&Request::send(self.addressing, ci, &data)).await?;
        let summary =
            format!("{what} went to every meter; none answers a broadcast, so read them to be sure");
        Ok(Outcome { verified: Some(false), ..Outcome::saying(summary) })
    }

    async fn select_if_by_id(&mut self) -> Result<(), Fault> {
        match self.addressing {
            Addressing::Secondary(_) => {
                self.ask(&Request::opening(self.addressing), self.job.patience()).await
            }
            _ => Ok(()),
        }
    }

    async fn write(&mut self, ci: u8, data: &[u8]) -> Result<(), Fault> {
        self.job.master.link.settle().await?;
        self.select_if_by_id().await?;
        self.ask(&Request::send(self.addressing, ci, data), self.job.patience()).await
    }

    /// Who answers at `addressing`: `None` for a meter that does not say.
    async fn identify(
        &mut self,
        addressing: Addressing,
        patience: Patience,
    ) -> Result<Option<SecondaryAddress>, Fault> {
        let selects = matches!(addressing, Addressing::Secondary(_));
        let opening = if selects { patience } else { patience.once() };
        let opened = recoverable(self.ask(&Request::opening(addressing), opening).await)?;
        if selects && matches!(opened, Err(Fault::Silent(_))) {
            return opened.map(|()| None);
        }
        match self.job.master.link.telegram(addressing, true, patience).await {
            Ok(frame) => Ok(request::sender(&frame)),
            Err(Fault::NoData) => Ok(None),
            Err(Fault::Silent(_)) if opened.is_ok() => Ok(None),
            Err(fault) => Err(fault),
        }
    }

    async fn identify_target(&mut self) -> Result<Option<SecondaryAddress>, Fault> {
        match self.identify(self.addressing, self.job.wary_patience()).await {
            Ok(None) if matches!(self.addressing, Addressing::Checked(..)) => Err(Fault::NoId),
            Err(fault) if fault.is_garbling() && has_wildcards(self.job.target) => Err(Fault::Collision),
            other => other,
        }
    }

    /// Refuses an address at which anything answers, unless that is the meter `own` itself.
    async fn ensure_free(
        &mut self,
        wanted: Addressing,
        own: Option<SecondaryAddress>,
        name: String,
    ) -> Result<(), Fault> {
        let retries = matches!(wanted, Addressing::Secondary(_)).into();
        let party = self.job.master.link.talk_to(Party::Unknown);
        let occupant = recoverable(self.identify(wanted, Patience { retries, ..self.job.patience() }).await)?;
        self.job.master.link.talk_to(party);
        match occupant {
            Err(Fault::Silent(_)) => Ok(()),
            Ok(occupant) if occupant.is_some() && occupant == own => Ok(()),
            _ => Err(Fault::Taken(name)),
        }
    }

    async fn set_address(
        &mut self,
        address: PrimaryAddress,
        own: Option<SecondaryAddress>,
    ) -> Result<Outcome, Fault> {
        let new = Addressing::Primary(address);
        self.ensure_free(new, own, format!("address {address}")).await?;
        let sent = recoverable(self.write(code::SEND_DATA, &[0x01, 0x7A, address.0]).await)?;
        let verdict = match recoverable(self.identify(new, self.job.patience()).await)? {
            Ok(found) if found == own => Verdict::Confirmed,
            _ => Verdict::Differs(format!(
                "it does not answer at address {address}: it may be locked against writes"
            )),
        };
        conclude(format!("the meter now has address {address}"), sent, verdict)
    }

    async fn set_id(&mut self, id: MeterId, own: Option<SecondaryAddress>) -> Result<Outcome, Fault> {
        let by_id = Addressing::Secondary(SecondaryAddress::with_id(id));
        self.ensure_free(by_id, own, format!("id {id}")).await?;
        let record = [[0x0C, 0x79].as_slice(), &id.0.to_le_bytes()].concat();
        let sent = recoverable(self.write(code::SEND_DATA, &record).await)?;
        // Not every meter can be selected, so one with an address and a header is asked there.
        let at = match self.addressing {
            Addressing::Primary(address) | Addressing::Checked(address, _) if own.is_some() => {
                Addressing::Primary(address)
            }
            _ => by_id,
        };
        let verdict = match recoverable(self.identify(at, self.job.patience()).await)? {
            Ok(found) if found.map_or(at == by_id, |found| found.id == id) => Verdict::Confirmed,
            _ => {
                Verdict::Differs(format!("it does not answer with id {id}: it may be locked against writes"))
            }
        };
        conclude(format!("the meter now has id {id}"), sent, verdict)
    }

    async fn answers_at(&mut self, baud: Baud) -> Result<bool, Fault> {
        self.job.master.link.pause(SWITCHING_TIME).await?;
        self.job.master.link.set_speed(baud).await?;
        Ok(recoverable(self.identify(self.addressing, self.job.patience()).await)?.is_ok())
    }

    async fn order_speed(&mut self, baud: Baud) -> Result<Result<(), Fault>, Fault> {
        match speed_code(baud) {
            Some(ci) => recoverable(self.write(ci, &[]).await),
            None => Ok(Err(Fault::Invalid(format!("M-Bus has no command for {baud} baud")))),
        }
    }

    async fn set_baud(&mut self, new: Baud) -> Result<Outcome, Fault> {
        let old = self.job.target.baud;
        let sent = self.order_speed(new).await?;
        let verdict = if self.answers_at(new).await? {
            Verdict::Confirmed
        } else {
            // The meter may hear at the new speed though its replies do not get through.
            let _ = self.order_speed(old).await?;
            Verdict::Differs(if self.answers_at(old).await? {
                format!(
                    "it does not answer at {new} baud, and is back at {old}: it or the line cannot do that speed"
                )
            } else {
                format!(
                    "now it answers at neither {new} nor {old} baud: many go back by themselves within 10 minutes; else scan across baud rates"
                )
            })
        };
        conclude(format!("the meter now talks at {new} baud"), sent, verdict)
    }

    async fn move_valve(&mut self, wanted: Valve) -> Result<Outcome, Fault> {
        let sent = recoverable(self.write(code::SEND_DATA, &valve_record(wanted)).await)?;
        self.job.judge_valve(wanted, sent).await
    }

    /// The choice of format stays, so it is taken back whatever happens, or else at the next read-out.
    async fn read_format(
        &mut self,
        subcode: u8,
        month: Option<u8>,
        mut summary: String,
    ) -> Result<Outcome, Fault> {
        let mut learned = Learned::default();
        learned.keeps_frame_count = self.job.learned.keeps_frame_count;
        self.job.learned.left_in_other_format = true;
        let reading = async {
            self.write(code::APPLICATION_RESET, &[subcode]).await?;
            if let Some(month) = month {
                self.write(code::SEND_DATA, &[0x08, 0x7F, 0x01, month]).await?;
            }
            let settings = Settings { application_reset: None, ..self.settings.clone() };
            let patience = self.job.patience();
            self.job.master.read_mbus(&settings, patience, &mut learned).await
        };
        let reading = recoverable(reading.await)?;
        match recoverable(self.write(code::APPLICATION_RESET, &[STANDARD_FORMAT]).await)? {
            Ok(()) => self.job.learned.left_in_other_format = false,
            Err(_) => {
                summary +=
                    "; the meter did not confirm its return to format 1, so send it an application reset"
            }
        }
        Ok(Outcome { reading: Some(reading?), ..Outcome::saying(summary) })
    }

    async fn ping(&mut self) -> Result<Outcome, Fault> {
        self.select_if_by_id().await?;
        let (mut answered, mut failure) = (Vec::new(), None);
        for (control, name) in [(code::REQ_SKE, "REQ_SKE"), (code::REQ_UD1, "REQ_UD1")] {
            let request = Request::short(control, self.addressing, Expect::Anything(self.addressing));
            match recoverable(self.ask(&request, self.job.patience()).await)? {
                Ok(()) => answered
                    .push(format!("{name} after {} ms", self.job.master.link.answer_time().as_millis())),
                Err(fault) => failure = Some(fault.or_earlier(failure)),
            }
        }
        match failure {
            Some(fault) if answered.is_empty() => Err(fault),
            _ => Ok(Outcome::saying(format!("the meter answers {}", answered.join(" and ")))),
        }
    }

    async fn select(&mut self) -> Result<Outcome, Fault> {
        let (Addressing::Secondary(id) | Addressing::Checked(_, id)) = self.addressing else {
            return Err(Fault::NoId);
        };
        let summary = match self.identify(Addressing::Secondary(id), self.job.wary_patience()).await {
            Ok(Some(found)) => format!("{found} is selected, and answers at address 253"),
            Ok(None) => "a meter is selected, and answers at address 253".to_owned(),
            Err(fault) if fault.is_garbling() => "more than one meter is selected".to_owned(),
            Err(fault) => return Err(fault),
        };
        Ok(Outcome::saying(summary))
    }

    async fn release(&mut self) -> Result<Outcome, Fault> {
        let request = Request::opening(Addressing::Primary(PrimaryAddress::SELECTED));
        Ok(Outcome::saying(match recoverable(self.ask(&request, self.job.patience().once()).await)? {
            Err(Fault::Silent(_)) => "no meter acknowledged the release; none is selected now",
            _ => "the selected meter is released",
        }))
    }
}
