//! The search by selection: a pattern that several meters answer is split by one more field.
//!
//! All such patterns are split by the same field in one round. A value that no meter on the line
//! has in that field then costs one probe, and not one for each pattern.

use std::collections::{HashMap, VecDeque};
use std::time::Duration;

use super::field::Field;
use super::findings::Location;
use super::probe::{Answer, Prober};
use super::responders::{Responders, examine, examine_selected};
use crate::master::link::Patience;
use crate::master::{Fault, Wire};
use crate::mbus::SecondaryAddress;

/// A probe waits at least this much longer than the slowest answer so far has taken.
const MARGIN: Duration = Duration::from_millis(150);
/// After so many answers in a row that show no meter, the adapter is checked.
const SUSPICIOUS_STREAK: usize = 12;
/// With so many finds, consecutive numbers may be a hundred apart.
const MANY_METERS: usize = 50;

/// A pattern that was answered.
#[derive(Debug)]
struct Branch {
    pattern: SecondaryAddress,
    responders: Responders,
    /// Its share of the search.
    share: f64,
    /// How many meters its narrower patterns have shown.
    accounted: usize,
}

#[derive(Debug, Clone, Copy)]
struct Probe {
    branch: usize,
    value: u16,
    share: f64,
}

impl Branch {
    fn falls_short(&self) -> bool {
        self.accounted < self.responders.at_least() && !matches!(self.responders, Responders::One(_))
    }
}

impl Probe {
    /// One for each value, with `share` between them.
    fn each(branch: usize, values: Vec<u16>, share: f64) -> impl Iterator<Item = Self> {
        let share = share / values.len() as f64;
        values.into_iter().map(move |value| Self { branch, value, share })
    }
}

#[derive(Debug)]
pub(super) struct Search {
    /// How long after a selection the slowest meter has acknowledged. `None` before the first probe.
    slowest: Option<Duration>,
    /// The field of this round, and those of later ones.
    field: Field,
    unused: Vec<Field>,
    branches: Vec<Branch>,
    probes: VecDeque<Probe>,
    /// Whether any meter has a value in this round's field, as far as that is known.
    in_use: HashMap<u16, bool>,
    next_round: Vec<Branch>,
    /// Whether the patterns that fell short in this round have been split a second time.
    repeated: bool,
    streak: usize,
    /// An answer belonged to no meter, so it was a late one, and the probe before it seemed silent.
    saw_late_answer: bool,
    /// This is the second pass, which listens for the whole window.
    wary: bool,
}

impl Search {
    pub(super) fn new() -> Self {
        Self {
            slowest: None,
            field: Field::Digit(0),
            unused: Field::all(),
            branches: Vec::new(),
            probes: VecDeque::new(),
            in_use: HashMap::new(),
            next_round: Vec::new(),
            repeated: false,
            streak: 0,
            saw_late_answer: false,
            wary: false,
        }
    }

    pub(super) fn progress(&self) -> f64 {
        let open = self
            .probes
            .iter()
            .map(|probe| probe.share)
            .chain(self.next_round.iter().map(|branch| branch.share));
        if self.wary {
            return 1.0;
        }
        self.slowest.map_or(0.0, |_| 1.0 - open.sum::<f64>())
    }

    /// Tells whether the search is over.
    pub(super) async fn step<W: Wire>(&mut self, prober: &mut Prober<'_, W>) -> Result<bool, Fault> {
        if self.streak >= SUSPICIOUS_STREAK {
            prober.check_adapter().await?;
            self.streak = 0;
        } else if self.slowest.is_none() {
            self.ask_everyone(prober).await?;
        } else if let Some(&probe) = self.probes.front() {
            self.narrow(prober, probe).await?;
            // A line without timing, such as a simulated one, always answers early.
            self.saw_late_answer |= prober.answered_early && self.slowest != Some(Duration::ZERO);
        } else if let Some(branch) = self.branches.last() {
            self.look_again(prober, branch.pattern).await?;
            self.branches.pop();
        }
        self.probes.retain(|probe| self.in_use.get(&probe.value) != Some(&false));
        while self.probes.is_empty() && self.plan(&known(prober)) {}
        let over = self.probes.is_empty() && self.branches.is_empty();
        if over && self.saw_late_answer && !self.wary {
            *self = Self { wary: true, ..Self::new() };
            return Ok(false);
        }
        Ok(over)
    }

    /// At the end of a round. Tells whether it has planned anything.
    fn plan(&mut self, known: &[SecondaryAddress]) -> bool {
        let answered = || known.iter().copied().chain(self.next_round.iter().map(|branch| branch.pattern));
        let is_unexplained = |value| answered().all(|address| self.field.of(address) != value);
        self.saw_late_answer |= self.in_use.iter().any(|(value, used)| *used && is_unexplained(*value));
        self.branches.retain(Branch::falls_short);
        if self.branches.is_empty() && !self.next_round.is_empty() {
            self.begin_round(known);
        } else if !self.branches.is_empty() && !self.repeated {
            // An acknowledgement was lost, or two telegrams merged into a good one.
            self.repeated = true;
            self.in_use.retain(|_, used| *used);
            for (index, branch) in self.branches.iter_mut().enumerate() {
                branch.accounted = 0;
                self.probes.extend(Probe::each(index, self.field.values(known), 0.0));
            }
        } else {
            return false;
        }
        true
    }

    /// No later probe need listen on for longer than all meters took here.
    async fn ask_everyone<W: Wire>(&mut self, prober: &mut Prober<'_, W>) -> Result<(), Fault> {
        let window = prober.window();
        let patience = Patience { timeout: window, retries: 1, linger: Some(window) };
        let answered = prober.select(SecondaryAddress::ANY, patience).await?;
        let slowest = if self.wary { window } else { prober.link.answer_time().min(window) };
        if answered != Answer::Silence {
            let responders =
                examine_selected(prober, SecondaryAddress::ANY, patience_for(prober, slowest)).await?;
            self.next_round.push(Branch {
                pattern: SecondaryAddress::ANY,
                responders,
                share: 1.0,
                accounted: 0,
            });
        }
        self.slowest = Some(slowest);
        Ok(())
    }

    fn begin_round(&mut self, known: &[SecondaryAddress]) {
        self.branches = std::mem::take(&mut self.next_round);
        let field = Field::take_best(&mut self.unused, known);
        self.repeated = field.is_none();
        let Some(field) = field else { return };
        let round = Field::all().len() - self.unused.len();
        // Two consecutive numbers that agree in the digits so far are 1, 10 or 100 apart.
        let may_hide = round <= 2 || round == 3 && known.len() >= MANY_METERS;
        self.field = field;
        self.in_use = known.iter().map(|meter| (field.of(*meter), true)).collect();
        for (index, branch) in self.branches.iter().enumerate() {
            let values = match branch.responders {
                Responders::One(meter) if may_hide && matches!(field.of(meter), 0 | 2 | 4 | 6 | 8) => {
                    vec![field.of(meter) + 1]
                }
                Responders::One(_) | Responders::Nobody => Vec::new(),
                Responders::Nameless | Responders::Several => field.values(known),
            };
            self.probes.extend(Probe::each(index, values, branch.share));
            if round == 1 && matches!(branch.responders, Responders::One(_)) {
                self.next_round.push(Branch { share: 0.0, ..*branch });
            }
        }
    }

    async fn narrow<W: Wire>(&mut self, prober: &mut Prober<'_, W>, probe: Probe) -> Result<(), Fault> {
        let patience = patience_for(prober, self.slowest.unwrap_or_default());
        let Probe { value, share, .. } = probe;
        let alike = self.probes.iter().filter(|other| other.value == value).count();
        if alike > 1 && !self.in_use.contains_key(&value) {
            let answer = prober.select(self.field.set(SecondaryAddress::ANY, value), patience).await?;
            self.in_use.insert(value, answer != Answer::Silence);
            return Ok(());
        }
        let Some(branch) = self.branches.get_mut(probe.branch) else { return Ok(()) };
        let pattern = self.field.set(branch.pattern, value);
        let responders = examine(prober, pattern, patience).await?;
        self.probes.pop_front();
        self.streak = if matches!(responders, Responders::Nameless | Responders::Several) {
            self.streak + 1
        } else {
            0
        };
        if responders == Responders::Nobody {
            return Ok(());
        }
        branch.accounted += responders.at_least();
        if matches!(branch.responders, Responders::One(_)) {
            // One meter was hiding, so others may be.
            branch.responders = Responders::Several;
            let others = self.field.values(&[]).into_iter().filter(|other| *other != value).collect();
            self.probes.extend(Probe::each(probe.branch, others, 0.0));
        }
        let share = if matches!(responders, Responders::One(_)) { 0.0 } else { share };
        if self.next_round.iter().all(|other| other.pattern != pattern || other.responders != responders) {
            self.next_round.push(Branch { pattern, responders, share, accounted: 0 });
        }
        Ok(())
    }

    /// For a pattern whose narrower ones showed fewer meters than it did.
    async fn look_again<W: Wire>(
        &mut self,
        prober: &mut Prober<'_, W>,
        pattern: SecondaryAddress,
    ) -> Result<(), Fault> {
        let patience = Patience { retries: 1, ..prober.whole_window() };
        if matches!(examine(prober, pattern, patience).await?, Responders::Nameless | Responders::Several) {
            prober.check_adapter().await?;
            prober.findings.add_collision(format!(
                "M-Bus meters that answer to id {pattern} cannot be told apart: scan again with a longer `--timeout`; \
                 if it stays, connect them one at a time and give each its own id"
            ));
        } else {
            self.saw_late_answer = true;
        }
        Ok(())
    }
}

fn known<W>(prober: &Prober<'_, W>) -> Vec<SecondaryAddress> {
    let id = |location| if let Location::MBus { id, .. } = location { id } else { None };
    prober.findings.finds.iter().filter_map(|find| id(find.location)).collect()
}

fn patience_for<W: Wire>(prober: &Prober<'_, W>, slowest: Duration) -> Patience {
    Patience { timeout: prober.standard_window().max(slowest + MARGIN), retries: 0, linger: Some(slowest) }
}
