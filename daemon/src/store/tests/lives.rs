//! The simulated lives of the accounts' tests, through the real store.

use meterbridge_protocol::reading::{Counter, Decimal};

use super::*;
use crate::accounts::Statement;
use crate::accounts::tests::life::{self, Outcome};
use crate::report::Periods;

struct Stored {
    runtime: tokio::runtime::Runtime,
    gateway: Option<Gateway>,
}

impl life::Gateway for Stored {
    fn read(&mut self, time: Timestamp, id: &str, volume: Option<Decimal>) -> Outcome {
        let (gateway, mut reading) = (
            self.gateway.as_ref().unwrap(),
            water(id, &volume.map(|volume| volume.to_string()).unwrap_or_default()),
        );
        reading.values[0].counter =
            Counter::decimal(8, |litres| Some(Decimal::from_i128_with_scale(litres, 3)));
        match gateway.store.record(&gateway.state("a").config, time, reading, Duration::from_millis(20)).0 {
            Verdict::Published => Outcome::Settled,
            Verdict::HeldForRise => Outcome::AgainAtOnce,
            _ => Outcome::AgainSoon,
        }
    }

    fn restart(&mut self) {
        self.gateway = self.gateway.take().map(|gateway| self.runtime.block_on(gateway.restart()));
    }

    fn set_clock(&mut self, by: SignedDuration) {
        self.gateway.as_ref().unwrap().store.follow_clock(by);
    }

    /// Each month is also asked for by itself, and must come out the same.
    fn statements(&mut self, per: Period) -> Vec<Statement> {
        self.restart();
        let config = &self.gateway.as_ref().unwrap().config;
        let history = History::open(config).unwrap();
        let ledger = history.ledger(&"a".parse().unwrap()).unwrap();
        let within = |times| {
            let mut statements = Vec::new();
            let add = |statement| {
                statements.push(statement);
                Ok(())
            };
            Periods { times: &times, per: Some(per), zone: &config.timezone }.each(&ledger, add).unwrap();
            statements
        };
        let all = within(all_time());
        for statement in all.iter().filter(|_| per == Period::Month) {
            assert_eq!(within(statement.period.clone()), std::slice::from_ref(statement));
        }
        all
    }
}

#[test]
fn the_store_keeps_what_the_accounts_have_booked_through_restarts_and_folds() {
    let mut score = life::Score::default();
    for seed in 0..std::env::var("LIVES").map_or(7, |count| count.parse().unwrap()) {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
        let gateway = Some(runtime.block_on(Gateway::start("", &["a"])));
        let mut stored = Stored { runtime, gateway };
        life::live(seed, 4, &mut stored, &mut score);
        stored.runtime.block_on(stored.gateway.unwrap().store.close());
    }
    println!("{score:?}");
    assert!(score.with_figure * 100 >= score.months * 97, "{score:?}");
}
