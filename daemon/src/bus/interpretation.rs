//! From a polled meter's decoded reading to the published one: the profile that it picks, and its hints.

use meterbridge_config::{Meter, Profile};
use meterbridge_protocol::reading::Reading;
use tracing::{info, warn};

use super::polled::Polled;
use crate::site::{Hint, Insight, Pick};
use crate::store::Store;

impl Polled {
    /// Takes up the profile that the meter picked in an earlier run.
    pub(super) fn resume_pick(&mut self, store: &Store) {
        let is_discovered = self.listed.profile.is_none();
        let kept = match (self.listed.profile_choices(), self.memory.pick.as_deref()) {
            (None, _) => None,
            // One that was discovered before it could pick keeps the keys that it has published.
            (Some(_), None) if is_discovered => {
                let view = self.site.view();
                let last = view.meter(self.listed.name.as_str()).and_then(|state| state.reading());
                last.map(|last| Pick::none_for(&last.reading))
            }
            (Some(_), kept) => kept.cloned(),
        };
        self.take(kept, store);
    }

    /// Picks a profile if one is due. Tells whether that decodes the reply in another way.
    pub(super) fn pick_profile(&mut self, decoded: &Reading, store: &Store) -> bool {
        if self.memory.pick.as_ref().is_some_and(|pick| pick.is_for(decoded)) {
            return false;
        }
        let Some(pick) = Pick::make(&self.listed, decoded) else { return false };
        let had_layout = self.picked().is_some_and(Profile::has_layout);
        self.take(Some(pick), store);
        if let Some(profile) = self.picked() {
            info!(meter = %self.meter.name, bus = %self.meter.bus, "takes the profile {}", profile.name);
        }
        had_layout || self.picked().is_some_and(Profile::has_layout)
    }

    fn picked(&self) -> Option<&Profile> {
        self.listed.profile_choices()?.find(self.meter.profile.as_deref()?)
    }

    /// A pick whose profile has left the configuration is dropped, so that the next reading makes a new one.
    fn take(&mut self, pick: Option<Pick>, store: &Store) {
        let (meter, pick) = pick.and_then(|pick| Some((pick.apply(&self.listed)?, Box::new(pick)))).unzip();
        if let Some(meter) = meter {
            self.site.update(&meter.name, |state| state.take_pick(&self.listed, meter.clone()));
            self.meter = meter;
        }
        if self.memory.pick != pick {
            self.memory.pick = pick;
            drop(store.remember(&self.meter.name, self.memory.clone()));
        }
    }

    /// The reading as it is published. What it shows of the meter goes to the site, and to the log if it is new.
    pub(super) fn interpret(&self, decoded: Reading) -> Reading {
        let Meter { name, bus, .. } = &*self.meter;
        let (insight, published) = Insight::of(&self.meter, decoded, &self.site.config().profiles);
        let known =
            self.site.view().meter(name.as_str()).map(|state| state.insight.clone()).unwrap_or_default();
        if insight != known {
            for hint in insight.hints.iter().filter(|hint| !known.hints.contains(hint)) {
                match hint {
                    Hint::ProfileFits(_) => info!(meter = %name, %bus, "{hint}"),
                    _ => warn!(meter = %name, %bus, "{hint}"),
                }
            }
            self.site.update(name, |state| state.insight = insight);
        }
        published
    }
}
