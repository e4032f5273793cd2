//! The work on the history that goes on between commits, in steps too short to hold up a reading.

use std::collections::{BTreeMap, HashMap};
use std::rc::Rc;
use std::time::{Duration, Instant};

use meterbridge_config::Config;
use rusqlite::Connection;

use super::book::Room;
use super::journal::{self, Happened, URGENT};
use super::series::LAST_NUMBER;
use super::thinning::Thinning;
use super::{Book, Item, Thinned, format_1};
use crate::store::DiskError;
use crate::store::disk::{Entry, text};

/// The journal is folded when it has this much weight for each meter: folding rewrites a few pages of
/// every meter, however little it has to add. Readers and a start go through all of it, hence the limit.
const WEIGHT_PER_METER: i64 = 40;
const WEIGHTS: (i64, i64) = (300, 11_000);

/// How many readings a pass holds in memory.
const JOURNAL_PASS: usize = 12_000;
const FORMAT_1_PASS: i64 = 24_000;

const ROWS_DELETED_AT_ONCE: i64 = 4000;

/// How long a step folds for: usually, and when it is far behind.
const SHORT_STEP: Duration = Duration::from_millis(3);
const LONG_STEP: Duration = Duration::from_millis(60);

/// What a step has done.
#[derive(Debug, Default)]
pub(in crate::store) struct Chore {
    /// The accounts have come out otherwise than the daemon had them.
    pub(in crate::store) has_revised: bool,
    pub(in crate::store) thinned: Option<Thinned>,
}

/// Rows on their way into the books. A crash leaves some books with them and some without, as each notes.
struct Pass {
    from_journal: bool,
    ids: (i64, i64),
    /// The meters that are still to do, by name, with the id of each item's row.
    meters: BTreeMap<Rc<str>, Vec<(i64, Item)>>,
}

/// It must not outlive a transaction that failed.
pub(in crate::store) struct Archive {
    numbers: HashMap<Rc<str>, i64>,
    thinning: Thinning,
    last_id: i64,
    /// Of the journal: its weight, and the uptime of its first row.
    weight: i64,
    oldest: Option<i64>,
    format_1_rows: u64,
    garbled: u64,
    pass: Option<Pass>,
}

impl Archive {
    pub(in crate::store) fn open(connection: &Connection) -> rusqlite::Result<Self> {
        let (mut numbers, mut rooms) = (HashMap::new(), BTreeMap::new());
        let mut books = connection.prepare("SELECT id, name, room FROM books")?;
        let mut books = books.query([])?;
        while let Some(row) = books.next()? {
            numbers.insert(text(row, 1).into(), row.get(0)?);
            rooms.insert(row.get(0)?, serde_json::from_str::<Room>(&text(row, 2)).unwrap_or_default());
        }
        let last_id = connection.query_row(
            "SELECT coalesce(max(id), 0) FROM (SELECT max(id) AS id FROM history
             UNION ALL SELECT max(id) FROM journal UNION ALL SELECT max(through) FROM books)",
            [],
            |row| row.get(0),
        )?;
        let thinning = Thinning::new(rooms);
        let mut archive = Self {
            numbers,
            thinning,
            last_id,
            weight: 0,
            oldest: None,
            format_1_rows: 0,
            garbled: 0,
            pass: None,
        };
        archive.measure(connection)?;
        Ok(archive)
    }

    fn measure(&mut self, connection: &Connection) -> rusqlite::Result<()> {
        let mut query =
            connection.prepare_cached("SELECT coalesce(sum(weight), 0), min(uptime) FROM journal")?;
        (self.weight, self.oldest) = query.query_row([], |row| row.try_into())?;
        self.format_1_rows = format_1::rows_left(connection)?;
        Ok(())
    }

    /// How many readings are still as format 1 wrote them.
    pub(in crate::store) fn format_1_rows(&self) -> u64 {
        self.format_1_rows
    }

    pub(in crate::store) fn append(
        &mut self,
        connection: &Connection,
        news: (&[Entry], &[Happened]),
        uptime: i64,
    ) -> Result<(), DiskError> {
        let weight = journal::append(connection, &mut self.last_id, news, uptime)?;
        self.weight = self.weight.saturating_add(weight);
        self.oldest = self.oldest.or((weight > 0).then_some(uptime));
        Ok(())
    }

    /// Whether a step of the clock waits to be folded, and could be.
    pub(in crate::store) fn is_urgent(&self) -> bool {
        self.weight >= URGENT && self.format_1_rows == 0
    }

    pub(in crate::store) fn has_work(&self, config: &Config, uptime: i64) -> bool {
        self.pass.is_some()
            || self.format_1_rows > 0
            || self.is_due(config, uptime)
            || self.thinning.has_work(config.store.history, uptime)
    }

    fn is_due(&self, config: &Config, uptime: i64) -> bool {
        let overdue = uptime.saturating_sub_unsigned(config.store.history.max_age.as_secs() / 10);
        self.weight >= self.due_weight(config) || self.oldest.is_some_and(|oldest| oldest < overdue)
    }

    fn due_weight(&self, config: &Config) -> i64 {
        let meters = config.buses.iter().map(|bus| bus.meters.len()).sum::<usize>().max(self.numbers.len());
        let by_size = i64::try_from(config.store.history.max_size / 1000).unwrap_or(i64::MAX);
        (WEIGHT_PER_METER * meters as i64).clamp(WEIGHTS.0, WEIGHTS.1).min(by_size.max(1))
    }

    /// Does the next piece of work. Nothing is thinned until all of format 1 is folded.
    pub(in crate::store) fn step(
        &mut self,
        connection: &Connection,
        config: &Config,
        uptime: i64,
    ) -> Result<Chore, DiskError> {
        let is_behind = self.format_1_rows > 0 || self.weight > 2 * self.due_weight(config);
        let patience = if is_behind { LONG_STEP } else { SHORT_STEP };
        match self.pass.take() {
            Some(pass) if pass.meters.is_empty() => return self.finish(connection, pass),
            Some(pass) => self.fold(connection, pass, config, patience)?,
            None if self.format_1_rows > 0 => {
                let rows = format_1::Rows::new(connection).select("ORDER BY id LIMIT ?", [FORMAT_1_PASS])?;
                self.pass = Some(Pass::new(false, rows, None));
            }
            // Thinning takes its turn, or a journal that is always due would let the file grow.
            None if self.thinning.is_too_large(config.store.history) || !self.is_due(config, uptime) => {
                let thinned = self.thinning.step(connection, config, uptime)?;
                return Ok(Chore { thinned, ..Chore::default() });
            }
            None => {
                let (mut items, mut last) = (Vec::new(), None);
                self.garbled += journal::each(connection, |id, row| {
                    items.extend(row.into_iter().map(|item| (id, item)));
                    last = Some(id);
                    items.len() < JOURNAL_PASS
                })?;
                self.pass = Some(Pass::new(true, items, last));
            }
        }
        Ok(Chore::default())
    }

    fn fold(
        &mut self,
        connection: &Connection,
        mut pass: Pass,
        config: &Config,
        patience: Duration,
    ) -> Result<(), DiskError> {
        let start = Instant::now();
        while start.elapsed() < patience
            && let Some((name, rows)) = pass.meters.pop_first()
        {
            let known =
                self.numbers.get(&name).map(|number| Book::load(connection, *number)).transpose()?.flatten();
            let mut book = known.unwrap_or_else(|| Book {
                number: self.thinning.last_number() + 1,
                ..Book::new(name.clone())
            });
            if book.number > LAST_NUMBER {
                tracing::error!(meter = %name, "gets no history, as the store has had {LAST_NUMBER} names already");
                continue;
            }
            let items = rows.into_iter().filter(|(id, _)| *id > book.through).map(|(_, item)| item).collect();
            self.garbled += book.fold(connection, items, pass.from_journal, &config.timezone)?;
            book.through = book.through.max(pass.ids.1);
            book.save(connection)?;
            self.numbers.insert(name, book.number);
            self.thinning.note(&book);
        }
        self.pass = Some(pass);
        Ok(())
    }

    /// Deletes the rows that every book has taken.
    fn finish(&mut self, connection: &Connection, mut pass: Pass) -> Result<Chore, DiskError> {
        let (first, last) = pass.ids;
        let (was_urgent, through) = (self.is_urgent(), last.min(first.saturating_add(ROWS_DELETED_AT_ONCE)));
        if pass.from_journal {
            connection.prepare_cached("DELETE FROM journal WHERE id <= ?")?.execute([last])?;
        } else {
            connection.prepare_cached("DELETE FROM history WHERE id <= ?")?.execute([through])?;
            if through < last {
                let next =
                    connection
                        .query_row("SELECT coalesce(min(id), ?) FROM history", [last], |row| row.get(0))?;
                pass.ids.0 = next;
                self.pass = Some(pass);
                return Ok(Chore::default());
            }
        }
        self.measure(connection)?;
        let is_upgraded = !pass.from_journal && self.format_1_rows == 0;
        if is_upgraded {
            connection.execute("DELETE FROM shapes", [])?;
        }
        if self.format_1_rows == 0 && self.garbled > 0 {
            tracing::error!(
                "{} stored readings were garbled and are lost",
                std::mem::take(&mut self.garbled)
            );
        }
        Ok(Chore { has_revised: is_upgraded || (was_urgent && !self.is_urgent()), thinned: None })
    }
}

impl Pass {
    /// `last` is the id of the last row, where that may have had no item.
    fn new(from_journal: bool, rows: Vec<(i64, Item)>, last: Option<i64>) -> Self {
        let id = |row: Option<&(i64, Item)>| row.map(|(id, _)| *id);
        let ids = (id(rows.first()).unwrap_or(0), last.or(id(rows.last())).unwrap_or(0));
        let mut meters = BTreeMap::<_, Vec<_>>::new();
        rows.into_iter()
            .for_each(|(id, item)| meters.entry(item.meter.clone()).or_default().push((id, item)));
        Self { from_journal, ids, meters }
    }
}
