//! A meter's closings, added up period by period.

use std::ops::Range;

use jiff::Timestamp;
use jiff::tz::TimeZone;

use super::ExportError;
use crate::accounts::{Closing, Period, Statement, Unsure};
use crate::store::Ledger;

/// How time is divided: into every period of `per` that `times` touches, or else into `times` alone.
pub(crate) struct Periods<'a> {
    pub(crate) times: &'a Range<Timestamp>,
    pub(crate) per: Option<Period>,
    pub(crate) zone: &'a TimeZone,
}

impl Periods<'_> {
    /// From the start of the first to the end of the last.
    pub(crate) fn extent(&self) -> Range<Timestamp> {
        let Some(per) = self.per else { return self.times.clone() };
        per.around(self.times.start, self.zone).start..per.before(self.times.end, self.zone).end
    }

    /// The period that holds `time`, whether it was asked for or not.
    pub(crate) fn around(&self, time: Timestamp) -> Range<Timestamp> {
        match self.per {
            Some(per) => per.around(time, self.zone),
            None if time < self.times.start => Timestamp::MIN..self.times.start,
            None if time >= self.times.end => self.times.end..Timestamp::MAX,
            None => self.times.clone(),
        }
    }

    /// Gives `visit` each period that has a reading.
    pub(crate) fn each(
        &self,
        ledger: &Ledger<'_>,
        mut visit: impl FnMut(Statement) -> Result<(), ExportError>,
    ) -> Result<(), ExportError> {
        let extent = self.extent();
        let unsure: Vec<Unsure> = ledger.accounts().flat_map(|accounts| accounts.unsure()).cloned().collect();
        let mut close = |sum: Option<Closing>| {
            let sum = sum.filter(|sum| extent.contains(&sum.period.start));
            sum.and_then(|sum| Statement::of(&sum, self.per, &unsure, self.zone)).map_or(Ok(()), &mut visit)
        };
        let (mut sum, mut known) = (None::<Closing>, extent.start..extent.start);
        let is_divided = |day: &Range<Timestamp>| {
            if !known.contains(&day.start) {
                known = self.around(day.start);
            }
            known.end < day.end
        };
        ledger.each(&extent, is_divided, |closing| {
            let time = closing.counts_for();
            if !sum.as_ref().is_some_and(|sum| sum.period.contains(&time)) {
                close(sum.replace(Closing::empty(self.around(time))))?;
            }
            sum.iter_mut().for_each(|sum| sum.append(closing));
            Ok::<_, ExportError>(())
        })?;
        close(sum)
    }
}
