//! The commands for a meter's valve, whichever way they came.

use meterbridge_protocol::reading::Valve;

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct ValveActivity {
    /// The position that the newest command asked for, and what has become of that command.
    pub(crate) asked: Valve,
    pub(crate) outcome: ValveOutcome,
    /// The same of the newest that was not refused, as a refusal does not stop a valve.
    pub(crate) sent_to: Option<Valve>,
    pub(crate) is_moving: bool,
}

impl ValveActivity {
    pub(crate) fn after(before: Option<&Self>, asked: Valve, outcome: ValveOutcome) -> Self {
        let (sent_to, is_moving) = match outcome {
            ValveOutcome::Refused(_) => before.map_or((None, false), |it| (it.sent_to, it.is_moving)),
            _ => (Some(asked), outcome == ValveOutcome::Running),
        };
        Self { asked, outcome, sent_to, is_moving }
    }
}

#[derive(Debug, Clone, PartialEq)]
pub(crate) enum ValveOutcome {
    Running,
    Done,
    Refused(String),
    Failed(String),
}
