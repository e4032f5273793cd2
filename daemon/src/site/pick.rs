//! The profile that a meter has picked by itself. It is kept, so that an upgrade renames nothing.

use std::sync::Arc;

use meterbridge_config::Meter;
use meterbridge_protocol::reading::{Protocol, Reading};
use serde::{Deserialize, Serialize};

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Pick {
    /// `None` if no profile fitted.
    profile: Option<String>,
    /// The kind of meter that it was picked for. Another maker's codes mean other things.
    kind: String,
}

impl Pick {
    /// No profile, for a meter that already has its keys.
    pub(crate) fn none_for(reading: &Reading) -> Self {
        Self { profile: None, kind: kind(reading) }
    }

    /// `None` for a meter whose profile is not its own choice.
    pub(crate) fn make(listed: &Meter, decoded: &Reading) -> Option<Self> {
        let profile = listed.profile_choices()?.recognise(decoded).map(|profile| profile.name.clone());
        Some(Self { profile, ..Self::none_for(decoded) })
    }

    pub(crate) fn is_for(&self, reading: &Reading) -> bool {
        self.kind == kind(reading)
    }

    /// The meter with this profile. `None` if it picks no more, or the profile has left the configuration.
    pub(crate) fn apply(&self, listed: &Meter) -> Option<Arc<Meter>> {
        let choices = listed.profile_choices()?;
        let profile = self.profile.as_deref().map(|name| choices.get(name)).transpose().ok()?;
        Some(Arc::new(listed.with_profile(profile)))
    }
}

/// A CJ/T 188 reply does not name its maker, so there only the very same meter is known to be alike.
fn kind(reading: &Reading) -> String {
    let parts = match reading.protocol {
        Protocol::MBus => vec![&reading.manufacturer, &reading.medium],
        Protocol::Cjt188 => vec![&reading.id],
    };
    parts.into_iter().flatten().map(String::as_str).collect::<Vec<_>>().join(" ")
}
