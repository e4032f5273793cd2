//! Every fault at once. Each meter's totals are its own and grow with the time, so a value that is
//! wrong, old or another meter's lies outside what the meter held while it was being read.
//!
//! `cargo test --workspace --lib all_faults -- --nocapture` prints the counts, and `SOAK_LINES` sets more
//! lines.

use std::ops::Range;
use std::time::Duration;

use fastrand::Rng;
use rust_decimal::Decimal;
use serde_json::{Value, json};

use super::bench::*;
use crate::cjt188::Identifier;
use crate::line::Target;
use crate::reading::Reading;

/// In m³/h: the last digit that CJ/T 188 sends moves once a second.
const FLOW: u32 = 36;

struct Meter {
    start: u32,
    target: Target,
    /// The key of each past total, with its months.
    past: Vec<(String, u32)>,
}

fn faults(random: &mut Rng, own: Value) -> Value {
    let all = json!({"silent": 0.03, "lost": 0.03, "junk": 0.05, "split": 0.05, "truncated": 0.03, "bad_checksum": 0.03,
        "babble": 0.0005, "late": 0.04, "late_by": format!("{}ms", random.u32(2001..4900))});
    with(all, own)
}

fn mbus_meter(number: u8, random: &mut Rng) -> (Value, Meter) {
    let (start, telegrams) = (u32::from(number) * 5000, random.u32(1..=3));
    let quirk =
        random.choice(["ignores_reset", "frozen_frame_count", "endless_telegrams", "zero_serial"]).unwrap();
    let selected = number.is_multiple_of(2);
    let entry = json!({"address": if selected { 0 } else { number }.to_string(), "id": format!("100000{number:02}"),
        "header": random.u8(..3) > 0, "telegrams": telegrams, "delay": format!("{}ms", random.u32(5..400)),
        "values": {"volume": start.to_string(), "volume_flow": FLOW.to_string()}, "faults": faults(random, json!({quirk: true}))});
    let link_reset = random.bool();
    let target = if selected {
        by_id(&format!("100000{number:02}"))
    } else {
        mbus_target(primary(number), |settings| settings.link_reset = link_reset)
    };
    let past = (1..telegrams).map(|months| (format!("volume_storage{months}"), months)).collect();
    (entry, Meter { start, target, past })
}

fn cjt188_meter(number: u8, random: &mut Rng) -> (Value, Meter) {
    let (start, address) = (u32::from(number) * 5000, format!("{number:014}"));
    let own = json!({"zero_serial": random.bool(), "ignores_any_type": random.bool()});
    let entry = json!({"protocol": "cjt188", "address": address, "di_order": random.choice(["high_first", "low_first"]),
        "values": {"volume": start.to_string(), "volume_flow": FLOW.to_string()}, "faults": faults(random, own)});
    let target =
        cjt188_target(&address, |settings| settings.read = [0x901F, 0xD120, 0xD121].map(Identifier).into());
    let past = (1..=2).map(|months| (format!("volume_month{months}"), months)).collect();
    (entry, Meter { start, target, past })
}

fn plain(key: &str) -> &str {
    key.rsplit_once('_').filter(|(_, count)| count.parse::<u8>().is_ok()).map_or(key, |(key, _)| key)
}

fn check(meter: &Meter, reading: &Reading, time: Range<Duration>) -> bool {
    let held = |time: Duration| Decimal::from(meter.start) + Decimal::new(time.as_millis() as i64, 5);
    let volumes = held(time.start).trunc_with_scale(2)..=held(time.end);
    let past = |key: &str| {
        meter.past.iter().find(|(own, _)| own == key).map(|(_, months)| meter.start / 100 * (100 - months))
    };
    // An endless meter whose values move sends them again, as `volume_2`.
    let is_right = |key: &str| match (plain(key), reading.number(key)) {
        ("status_word", status) => status == Some(0.into()),
        ("volume", Some(volume)) => volumes.contains(&volume),
        ("volume_flow", flow) => flow == Some(FLOW.into()),
        ("flow_temperature", temperature) => temperature == Some(12.into()),
        ("date_time", _) => shown(reading, key).starts_with("2026-03-1"),
        (_, number) => number == past(key).or((key == "volume_storage1").then_some(0)).map(Decimal::from),
    };
    let complete =
        meter.past.iter().all(|(key, _)| key.contains("month") || reading.values.contains_key(key.as_str()));
    complete
        && reading.values.contains_key("volume")
        && reading.values.keys().all(|key| is_right(key.as_str()))
}

/// Gives the exchanges, the read-outs, and how many of those succeeded.
fn soak(seed: u64) -> [usize; 3] {
    let mut random = Rng::with_seed(seed);
    let meter = |number| {
        if number <= 8 { mbus_meter(number, &mut random) } else { cjt188_meter(number, &mut random) }
    };
    let (entries, meters): (Vec<_>, Vec<_>) = (1..=12).map(meter).unzip();
    let collisions = random.choice(["and", "junk"]);
    let mut bench = Bench::new(
        json!({"seed": seed, "collisions": collisions, "faults": {"echo": random.bool()}, "meters": entries}),
    );
    bench.wire().latency = Duration::from_millis(random.u64(16..90));
    let (mut polls, mut good) = (0, 0);
    while bench.wire().requests.len() < 2500 {
        let meter = &meters[random.usize(..meters.len())];
        let start = bench.wire().now;
        polls += 1;
        let outcome = bench.read(&Target { retries: random.u8(..=3), ..meter.target.clone() });
        // At first contact a clock may read both ways, and then the numbers are null.
        if let Some(reading) = outcome.ok().filter(|reading| reading.doubt.is_none()) {
            let time = start..bench.wire().now;
            assert!(
                check(meter, &reading, time.clone()),
                "seed {seed}, {time:?}, {}: {}",
                entries[meter.start as usize / 5000 - 1],
                json!(reading)
            );
            good += 1;
        }
    }
    [bench.wire().requests.len(), polls, good]
}

/// `SOAK_LINES` sets the length: each line is 2,500 exchanges.
#[test]
fn all_faults_mixed_yield_no_wrong_old_or_miscredited_value() {
    let lines = std::env::var("SOAK_LINES").map_or(40, |lines| lines.parse().unwrap());
    let [exchanges, polls, good] =
        (0..lines).map(soak).fold([0; 3], |sum, one| std::array::from_fn(|i| sum[i] + one[i]));
    println!("{exchanges} exchanges, {good} of {polls} read-outs good");
    assert!(good * 10 > polls * 7);
}
