//! `meterbridge meter`.

use std::io::IsTerminal;
use std::num::NonZeroU32;

use anyhow::bail;
use jiff::civil::DateTime;
use meterbridge_protocol::cjt188::{self, Identifier};
use meterbridge_protocol::line::Baud;
use meterbridge_protocol::master::{Command, Outcome};
use meterbridge_protocol::mbus::{MeterId, SecondaryAddress};

use super::dispatch::{Choice, Progress};
use super::{Global, Misuse, output, read};
use crate::bus::{Instruction, Report};
use crate::control::Order;
use crate::service::StopSignals;

#[derive(clap::Args)]
pub(super) struct Args {
    /// Do not ask before closing a valve or writing to a wildcard address
    #[arg(short, long, global = true)]
    yes: bool,
    /// Print the outcome as JSON
    #[arg(long, global = true)]
    json: bool,
    #[command(subcommand)]
    verb: Verb,
}

/// A meter and one value. The meter's name is left out when flags describe it.
#[derive(clap::Args)]
#[command(allow_missing_positional = true)]
struct With<T: clap::Args> {
    #[command(flatten)]
    choice: Choice,
    #[command(flatten)]
    given: T,
}

#[derive(clap::Subcommand)]
enum Verb {
    /// See whether the meter answers (M-Bus: REQ_SKE and REQ_UD1)
    Ping(Choice),
    /// Set the M-Bus primary address or the CJ/T 188 address; one that is taken is refused
    SetAddress(With<NewAddress>),
    /// M-Bus: set the 8 digits of the secondary address
    SetId(With<NewId>),
    /// Set the meter's clock
    SetTime(With<Time>),
    /// M-Bus: set the speed; it goes back if the meter does not answer at the new one
    SetBaud(With<Rate>),
    /// Open or close the valve
    Valve(With<Position>),
    /// Read the totals of a past month, or a CJ/T 188 freeze
    History(With<Past>),
    /// CJ/T 188: read any identifier
    Query(With<Query>),
    /// M-Bus: send an application reset
    Reset(With<Subcode>),
    /// Huizhong: read in format 1, 2 (history) or 3 (test), and return to format 1
    Format(With<Format>),
    /// Huizhong: end the test that `reset --subcode 90` began, and read its result
    SyncTest(Choice),
    /// M-Bus: select by an id with F as a wildcard, and show who answers
    Select(Choice),
    /// M-Bus: release the selected meter
    Release(Choice),
    /// CJ/T 188: ask the meter for its address
    ReadAddress(Choice),
    /// CJ/T 188: set the day of the month on which totals are stored
    SetSettlementDay(With<Day>),
    /// CJ/T 188: set the day of the month on which the meter expects to be read
    SetReadingDay(With<Day>),
}

#[derive(clap::Args)]
struct NewAddress {
    /// M-Bus: 0 to 250. CJ/T 188: 14 hex digits
    #[arg(value_parser = parse_new_address)]
    new_address: Command,
}

#[derive(clap::Args)]
struct NewId {
    /// 8 digits
    #[arg(value_parser = parse_new_id)]
    new_id: MeterId,
}

#[derive(clap::Args)]
struct Time {
    /// A local time such as 2026-01-31T12:00 [default: now, in the configured zone]
    #[arg(long, value_name = "TIME")]
    to: Option<DateTime>,
}

#[derive(clap::Args)]
struct Rate {
    /// 300 to 38400
    new_baud: NonZeroU32,
}

#[derive(clap::Args)]
struct Position {
    #[arg(value_parser = ["open", "close"])]
    position: String,
}

#[derive(clap::Args)]
#[group(multiple = false)]
struct Past {
    /// So many months back: Huizhong 1 to 24, CJ/T 188 1 to 256 [default: 1]
    #[arg(long, value_name = "N")]
    month: Option<u16>,
    /// CJ/T 188: the timed freeze with this number, 1 to 256
    #[arg(long, value_name = "N")]
    freeze: Option<u16>,
    /// CJ/T 188: the instant freeze with this number, 1 to 256
    #[arg(long, value_name = "N")]
    snapshot: Option<u16>,
}

#[derive(clap::Args)]
struct Query {
    /// 4 hex digits, such as 8103
    identifier: Identifier,
}

#[derive(clap::Args)]
struct Subcode {
    /// Two hex digits that choose what the meter sends from now on
    #[arg(long, value_name = "HEX", value_parser = parse_subcode)]
    subcode: Option<u8>,
}

#[derive(clap::Args)]
struct Format {
    /// 1, 2 or 3
    format: u8,
}

#[derive(clap::Args)]
struct Day {
    /// 1 to 31
    day: u8,
}

fn parse_new_address(text: &str) -> Result<Command, String> {
    let long = text.parse::<cjt188::Address>().map(Command::SetAddress).ok();
    let address = long.or_else(|| text.parse().map(Command::SetPrimaryAddress).ok());
    address.ok_or_else(|| "use 0 to 250 for M-Bus, or 14 hex digits for CJ/T 188".to_owned())
}

fn parse_new_id(text: &str) -> Result<MeterId, String> {
    let address = text.parse::<SecondaryAddress>().ok().filter(|_| text.len() == 8);
    address.map(|address| address.id).ok_or_else(|| "use 8 digits".to_owned())
}

fn parse_subcode(text: &str) -> Result<u8, String> {
    match meterbridge_protocol::hex::parse(text).as_deref() {
        Ok(&[subcode]) => Ok(subcode),
        _ => Err("use two hex digits, such as 30".to_owned()),
    }
}

impl Verb {
    fn split(self) -> (Choice, Instruction) {
        let (choice, command) = match self {
            Self::Ping(choice) => (choice, Command::Ping),
            Self::SetAddress(With { choice, given }) => (choice, given.new_address),
            Self::SetId(With { choice, given }) => (choice, Command::SetId(given.new_id)),
            Self::SetTime(With { choice, given }) => match given.to {
                Some(time) => (choice, Command::SetTime(time)),
                None => return (choice, Instruction::SetClock),
            },
            Self::SetBaud(With { choice, given }) => (choice, Command::SetBaud(Baud(given.new_baud))),
            Self::Valve(With { choice, given }) if given.position == "open" => (choice, Command::OpenValve),
            Self::Valve(With { choice, .. }) => (choice, Command::CloseValve),
            Self::History(With { choice, given }) => {
                let freeze = given.freeze.map(Command::Freeze).or(given.snapshot.map(Command::Snapshot));
                (choice, freeze.unwrap_or(Command::History(given.month.unwrap_or(1))))
            }
            Self::Query(With { choice, given }) => (choice, Command::Query(given.identifier)),
            Self::Reset(With { choice, given }) => (choice, Command::ApplicationReset(given.subcode)),
            Self::Format(With { choice, given }) => (choice, Command::ReadFormat(given.format)),
            Self::SyncTest(choice) => (choice, Command::SynchroniseTest),
            Self::Select(choice) => (choice, Command::Select),
            Self::Release(choice) => (choice, Command::Release),
            Self::ReadAddress(choice) => (choice, Command::ReadAddress),
            Self::SetSettlementDay(With { choice, given }) => (choice, Command::SetSettlementDay(given.day)),
            Self::SetReadingDay(With { choice, given }) => (choice, Command::SetReadingDay(given.day)),
        };
        (choice, Instruction::Command(command))
    }
}

pub(super) async fn run(args: Args, global: &Global) -> anyhow::Result<()> {
    let (mut choice, instruction) = args.verb.split();
    // These two are for when the address is not known, or does not matter.
    match instruction {
        Instruction::Command(Command::ReadAddress) => {
            choice.default_to("cjt188", &cjt188::Address::ANY.to_string())
        }
        Instruction::Command(Command::Release) => choice.default_to("mbus", "254"),
        _ => {}
    }
    choice.allow_broadcast();
    let addressee = choice.addressee()?;
    let mut signals = StopSignals::catch()?;
    let mut agreed = args.yes;
    loop {
        let order = Order::Command { addressee: addressee.clone(), instruction, agreed };
        match see_through(order, global, &mut signals).await? {
            Some(Report::Question(warning)) if !agreed => confirm(&warning, &mut signals).await?,
            Some(Report::Outcome(outcome)) if args.json => return output::json(&outcome),
            Some(Report::Outcome(outcome)) => return print(&outcome),
            other => bail!("the command ended without an outcome: {other:?}"),
        }
        agreed = true;
    }
}

/// A meter that is left in the middle of a command may stay at another speed or in another format,
/// so only a second Ctrl-C breaks off.
async fn see_through(
    order: Order,
    global: &Global,
    signals: &mut StopSignals,
) -> anyhow::Result<Option<Report>> {
    let finish = async {
        let (mut progress, mut last) = (Progress::start(order, global).await?, None);
        while let Some(report) = progress.next().await? {
            last = Some(report);
        }
        Ok(last)
    };
    let break_off = async {
        signals.received().await;
        output::note("finishing the command first; press Ctrl-C again to break off");
        signals.received().await;
    };
    tokio::select! {
        last = finish => last,
        () = break_off => bail!("broken off; read the meter to see what state it is in"),
    }
}

async fn confirm(warning: &str, signals: &mut StopSignals) -> anyhow::Result<()> {
    if !std::io::stdin().is_terminal() {
        return Err(Misuse(format!("{warning}; add --yes to go ahead")).into());
    }
    output::note(format_args!("warning: {warning}. Go ahead? [y/N]"));
    let answer = tokio::select! {
        line = tokio::task::spawn_blocking(|| std::io::stdin().lines().next()) => line?.transpose()?,
        () = signals.received() => None,
    };
    if !answer.is_some_and(|answer| ["y", "yes"].contains(&answer.trim().to_lowercase().as_str())) {
        bail!("nothing was sent");
    }
    Ok(())
}

fn print(outcome: &Outcome) -> anyhow::Result<()> {
    let check = if outcome.verified == Some(true) { " (read back)" } else { "" };
    output::line(format_args!("{}{check}", output::printable(&outcome.summary)))?;
    if let Some(data) = &outcome.data {
        output::line(format_args!("data: {data}"))?;
    }
    outcome.reading.iter().filter(|_| outcome.verified.is_none()).try_for_each(read::print)
}
