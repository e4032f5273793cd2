//! The callers that a `listen://` port has turned away, so that an installer can see who tries.

use std::fmt;
use std::net::IpAddr;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use jiff::{SignedDuration, Timestamp};
use serde::{Deserialize, Serialize};

const MOST_KEPT: usize = 64;
const KEPT_FOR: SignedDuration = SignedDuration::from_hours(24);

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Caller {
    /// As a bus gives it.
    pub(crate) port: String,
    pub(crate) address: IpAddr,
    pub(crate) reason: Refusal,
    /// As the key `registration` takes it.
    pub(crate) registration: Option<String>,
    /// Of its last call.
    pub(crate) time: Timestamp,
    pub(crate) calls: u64,
}

/// From the least to the most worth keeping.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Refusal {
    Silent,
    NotAllowed,
    Unknown,
}

impl fmt::Display for Caller {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} dropped a caller from {}: ", self.port, self.address)?;
        match (self.reason, &self.registration) {
            (Refusal::NotAllowed, _) => f.write_str("`allow` does not list that address"),
            // JSON's quotes are also YAML's.
            (_, Some(said)) => write!(f, "no bus has `registration: {}`", serde_json::Value::from(&**said)),
            (_, None) => f.write_str("it sent no registration; set the terminal to send one on connecting"),
        }
    }
}

/// A handle on the one list, oldest first.
#[derive(Clone, Default)]
pub(crate) struct Callers(Arc<Mutex<Vec<Caller>>>);

impl Callers {
    pub(crate) fn list(&self) -> Vec<Caller> {
        self.recent().clone()
    }

    /// Returns whether it is a new one. A terminal's address may change with every call, so one
    /// that names itself is known by that.
    pub(crate) fn note(&self, mut caller: Caller) -> bool {
        let mut list = self.recent();
        let is_same = |other: &Caller| {
            (&other.port, other.reason, &other.registration)
                == (&caller.port, caller.reason, &caller.registration)
                && (other.address == caller.address || caller.registration.is_some())
        };
        let before = list.iter().position(is_same).map(|index| list.remove(index));
        caller.calls += before.as_ref().map_or(0, |before| before.calls);
        if list.len() >= MOST_KEPT {
            // A real terminal calls again and again, so it outlasts a crowd of passers-by.
            let worth = |(_, other): &(usize, &Caller)| (other.reason, other.calls > 1);
            let least = list.iter().enumerate().min_by_key(worth).map_or(0, |(index, _)| index);
            list.remove(least);
        }
        list.push(caller);
        before.is_none()
    }

    /// The caller that named itself `registration` has now been let in.
    pub(crate) fn forget(&self, port: &str, registration: &str) {
        self.recent()
            .retain(|caller| caller.port != port || caller.registration.as_deref() != Some(registration));
    }

    fn recent(&self) -> MutexGuard<'_, Vec<Caller>> {
        let mut list = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let now = Timestamp::now();
        list.retain(|caller| now.duration_since(caller.time) < KEPT_FOR);
        list
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn caller(host: u8, registration: Option<&str>) -> Caller {
        Caller {
            port: "listen://0.0.0.0:5000".to_owned(),
            address: [192, 0, 2, host].into(),
            reason: if registration.is_some() { Refusal::Unknown } else { Refusal::Silent },
            registration: registration.map(str::to_owned),
            time: Timestamp::now(),
            calls: 1,
        }
    }

    #[test]
    fn a_terminal_that_keeps_calling_stays_listed_through_a_crowd() {
        let callers = Callers::default();
        assert!(callers.note(caller(1, Some("pump-house"))));
        assert!(!callers.note(caller(2, Some("pump-house"))));
        for host in 0..=255 {
            callers.note(caller(host, None));
            callers.note(caller(host, Some(&format!("GET /{host}"))));
        }
        let list = callers.list();
        assert_eq!(
            (list.len(), list[0].registration.as_deref(), list[0].calls),
            (MOST_KEPT, Some("pump-house"), 2)
        );
    }
}
