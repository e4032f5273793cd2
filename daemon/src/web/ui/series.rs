//! One value's readings, thinned to what a plot can show.

use std::ops::Range;

use axum::extract::{Path, Query};
use axum::response::Response;
use jiff::Timestamp;
use meterbridge_protocol::reading::{Decimal, Key, Value};
use serde::{Deserialize, Serialize};

use crate::web::history::with_history;
use crate::web::{Refusal, State};

const MAX_POINTS: i64 = 400;

#[derive(Deserialize)]
pub(super) struct Wanted {
    key: Key,
    from: Timestamp,
    to: Timestamp,
}

/// The readings within one slice of the time. Keeping both extremes lets no spike vanish.
#[derive(Debug, PartialEq, Serialize)]
struct Point {
    /// Of the last reading, as `value` is.
    time: Timestamp,
    value: Value,
    min: Value,
    max: Value,
}

struct Series {
    times: Range<Timestamp>,
    points: Vec<Point>,
}

impl Series {
    /// A reading with no number has a point only if its slice has no other.
    fn push(&mut self, time: Timestamp, number: Option<Decimal>) {
        let same_slice = self.points.last().is_some_and(|last| self.slice(last.time) == self.slice(time));
        if same_slice && number.is_none() {
            return;
        }
        let earlier = self.points.pop_if(|_| same_slice);
        let extremes = earlier.iter().flat_map(|point| [&point.min, &point.max]).filter_map(Value::as_number);
        let numbers = extremes.chain(number);
        let [value, min, max] = [number, numbers.clone().min(), numbers.max()]
            .map(|number| number.map_or(Value::Null, Value::Number));
        self.points.push(Point { time, value, min, max });
    }

    fn slice(&self, time: Timestamp) -> i64 {
        let since_start = |time: Timestamp| time.as_millisecond() - self.times.start.as_millisecond();
        since_start(time) * MAX_POINTS / since_start(self.times.end).max(1)
    }
}

pub(super) async fn series(
    web: State,
    Path(name): Path<String>,
    Query(Wanted { key, from, to }): Query<Wanted>,
) -> Result<Response, Refusal> {
    let (meter, config) = (web.meter(&name)?, web.gateway.site.config());
    let points = move || {
        let unit = meter.reading().and_then(|stamped| stamped.reading.values.get(&key)?.unit.as_ref());
        let mut series = Series { times: from..to, points: Vec::new() };
        with_history(&config, |history| {
            history.each(meter.name(), &(from..to), |past| {
                // A number from before a change of unit does not belong on this axis.
                series.push(past.time, past.number(&key, unit));
                Ok(())
            })
        })?;
        Ok(series.points)
    };
    web.exports.json(points).await
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn thinning_keeps_a_spike_and_a_stretch_without_numbers() {
        let at = |second| Timestamp::from_second(second).unwrap();
        let mut series = Series { times: at(0)..at(4000), points: Vec::new() };
        for second in 0..4000 {
            let number = if second == 15 { 90 } else { 20 };
            series.push(at(second), (!(25..45).contains(&second)).then_some(number.into()));
        }
        let shown: Vec<_> =
            series.points.iter().map(|point| format!("{} {}", point.min, point.max)).collect();
        assert_eq!(shown[..5], ["20 20", "20 90", "20 20", "null null", "20 20"]);
        assert_eq!(shown.len(), 400);
    }
}
