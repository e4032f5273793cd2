//! `<meter>/command` in, `<meter>/result` out. Both outlive a connection, so a result is not lost with it.

use std::time::Duration;

use futures_util::{StreamExt, stream};
use meterbridge_config::{MeterName, Mqtt};
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;
use tokio::sync::mpsc;
use tokio_util::sync::CancellationToken;

use super::message::{Kind, Message};
use super::publisher::Publisher;
use super::topics::Topics;
use super::window::WINDOW;
use crate::bus::{Action, CommandError, Commands, note_refusal};
use crate::site::Site;

/// The largest command, and the longest meter name in its topic, in bytes.
const MAX_SIZE: usize = 1024;
/// How many commands run at once. As many again may wait for their turn.
const MAX_RUNNING: usize = 128;
/// How many results may wait for the broker.
const MAX_RESULTS: usize = 4096;
/// How long a stop waits for the outcome of a command.
const GRACE: Duration = Duration::from_secs(1);

/// What a result repeats of its command.
#[derive(Default, Serialize)]
struct Echo {
    id: Option<Box<RawValue>>,
    action: Option<Action>,
}

struct Order {
    meter: MeterName,
    action: Action,
    id: Option<Box<RawValue>>,
}

/// Takes commands in and answers them.
pub(super) struct Desk<'a> {
    settings: &'a Mqtt,
    site: &'a Site,
    orders: mpsc::Sender<Order>,
    results: mpsc::Sender<Message>,
}

/// The commands that were accepted and have not begun.
pub(super) struct Orders(mpsc::Receiver<Order>);

/// The results that wait for the broker.
pub(super) struct Results(mpsc::Receiver<Message>);

impl<'a> Desk<'a> {
    pub(super) fn open(settings: &'a Mqtt, site: &'a Site) -> (Self, Orders, Results) {
        let (orders, accepted) = mpsc::channel(MAX_RUNNING);
        let (results, queue) = mpsc::channel(MAX_RESULTS);
        (Self { settings, site, orders, results }, Orders(accepted), Results(queue))
    }

    /// An empty payload is no command: it is how a retained one is cleared.
    pub(super) fn receive(&self, meter: &str, payload: &[u8]) {
        if payload.is_empty() || meter.len() > MAX_SIZE {
            return;
        }
        let (id, action) = parse(payload);
        let echo = Echo { id, action: action.as_ref().ok().copied() };
        if let Err(reason) = self.accept(meter, action, echo.id.clone()) {
            let known = self.site.view().meter(meter).map(|state| state.name().clone());
            if let Some((meter, action)) = known.zip(echo.action) {
                note_refusal(self.site, &meter, action, &reason);
            }
            self.answer(meter, &echo, Err(CommandError::Refused(reason)));
        }
    }

    fn accept(
        &self,
        meter: &str,
        action: Result<Action, String>,
        id: Option<Box<RawValue>>,
    ) -> Result<(), String> {
        if !self.settings.allow_control {
            return Err("commands are switched off: set mqtt.allow_control to true".into());
        }
        let action = action?;
        let known = self.site.view().meter(meter).map(|state| state.name().clone());
        let meter = known.ok_or("this gateway has no meter of that name")?;
        self.orders.try_send(Order { meter, action, id }).map_err(|error| match error {
            mpsc::error::TrySendError::Full(_) => "too many commands are waiting: try again later".into(),
            mpsc::error::TrySendError::Closed(_) => "the gateway is stopping: try again later".into(),
        })
    }

    /// Begins the commands in the order of their arrival. After `stop` it returns when each has a result.
    pub(super) async fn work(&self, Orders(orders): Orders, commands: &Commands, stop: &CancellationToken) {
        let orders = stream::unfold(orders, |mut orders| async move {
            if let Some(order) = stop.run_until_cancelled(orders.recv()).await {
                return Some((order?, orders));
            }
            orders.close();
            Some((orders.recv().await?, orders))
        });
        orders
            .for_each_concurrent(MAX_RUNNING, |Order { meter, action, id }| async move {
                let outcome = perform(commands, &meter, action, stop).await;
                // The bus logs what goes wrong with a read or a valve.
                match (action, &outcome) {
                    (Action::Read, _) => {}
                    (_, Ok(())) => {
                        tracing::info!(%meter, "MQTT command {} is done", serde_json::json!(action))
                    }
                    (Action::SetTime, Err(CommandError::Failed(cause))) => {
                        tracing::warn!(%meter, "setting the clock failed: {cause}");
                    }
                    (_, Err(_)) => {}
                }
                self.answer(meter.as_str(), &Echo { id, action: Some(action) }, outcome);
            })
            .await;
    }

    fn answer(&self, meter: &str, echo: &Echo, outcome: Result<(), CommandError>) {
        let topic = Topics(&self.settings.prefix).result(meter);
        if self.results.try_send(Message::new(Kind::Result, topic, result_json(echo, outcome))).is_err() {
            tracing::debug!(meter, "dropped the result of an MQTT command: {MAX_RESULTS} are waiting");
        }
    }
}

impl Results {
    /// Sends results as they come. After `until` it returns when the broker has them all.
    pub(super) async fn send(mut self, publisher: &Publisher, until: &CancellationToken) {
        loop {
            let mut results = Vec::new();
            tokio::select! {
                biased;
                1.. = self.0.recv_many(&mut results, WINDOW / 4) => publisher.deliver(results).await,
                () = until.cancelled() => return,
            }
        }
    }
}

async fn perform(
    commands: &Commands,
    meter: &MeterName,
    action: Action,
    stop: &CancellationToken,
) -> Result<(), CommandError> {
    if stop.is_cancelled() {
        return Err(CommandError::Refused("the gateway is stopping: try again later".into()));
    }
    tokio::select! {
        biased;
        outcome = commands.perform(meter, action) => outcome,
        () = async { stop.cancelled().await; tokio::time::sleep(GRACE).await } => Err(CommandError::Failed(
            "the gateway stopped before the outcome was known: read the meter to see it".into(),
        )),
    }
}

/// The id comes back even from a command that is wrong otherwise, so its sender can match the result.
fn parse(payload: &[u8]) -> (Option<Box<RawValue>>, Result<Action, String>) {
    #[derive(Deserialize)]
    struct Identified {
        id: Option<Box<RawValue>>,
    }
    #[derive(Deserialize)]
    #[serde(deny_unknown_fields)]
    struct Command {
        action: Action,
        #[serde(rename = "id")]
        _id: Option<serde::de::IgnoredAny>,
    }
    const EXAMPLE: &str = r#"send a JSON object such as {"action": "read", "id": 1}"#;

    if payload.len() > MAX_SIZE {
        return (None, Err(format!("the command is longer than {MAX_SIZE} bytes")));
    }
    // serde would also fill a struct from an array.
    if !payload.trim_ascii_start().starts_with(b"{") {
        return (None, Err(format!("this is not a command: {EXAMPLE}")));
    }
    let id = serde_json::from_slice(payload).ok().and_then(|Identified { id }| id);
    let action = serde_json::from_slice(payload).map(|Command { action, .. }| action);
    (id, action.map_err(|error| format!("{error}: {EXAMPLE}")))
}

fn result_json(echo: &Echo, outcome: Result<(), CommandError>) -> String {
    #[derive(Serialize)]
    struct Body<'a> {
        #[serde(flatten)]
        echo: &'a Echo,
        outcome: &'static str,
        error: Option<String>,
    }
    let (outcome, error) = match outcome {
        Ok(()) => ("done", None),
        Err(CommandError::Refused(reason)) => ("refused", Some(reason)),
        Err(CommandError::Failed(reason)) => ("failed", Some(reason)),
    };
    serde_json::to_string(&Body { echo, outcome, error }).unwrap_or_default()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parsed(payload: &str) -> (Option<String>, Result<Action, String>) {
        let (id, action) = parse(payload.as_bytes());
        (id.map(|id| id.get().into()), action)
    }

    #[test]
    fn an_id_is_kept_digit_for_digit() {
        let id = "123456789012345678901234567890.10";
        let command = format!(r#" {{"id": {id}, "action": "close_valve"}}"#);
        assert_eq!(parsed(&command), (Some(id.into()), Ok(Action::CloseValve)));
    }

    #[test]
    fn a_wrong_command_keeps_its_id_and_names_its_fault() {
        for (command, fault) in [
            (r#"{"id": 1, "action": "close"}"#, "`close_valve`"),
            (r#"{"id": 1}"#, "missing field `action`"),
            (r#"{"id": 1, "action": "close_valve", "meter": "other"}"#, "unknown field `meter`"),
            (r#"{"id": 1, "action": "read", "action": "close_valve"}"#, "duplicate field `action`"),
        ] {
            let (id, action) = parsed(command);
            assert_eq!(id.as_deref(), Some("1"));
            assert!(action.as_ref().is_err_and(|error| error.contains(fault)), "{command}: {action:?}");
        }
    }

    #[test]
    fn only_a_small_json_object_is_a_command() {
        let long = format!(r#"{{"action": "read", "id": "{}"}}"#, "x".repeat(MAX_SIZE));
        for payload in ["read", r#""read""#, r#"["close_valve", 1]"#, "{", &long] {
            assert!(matches!(parsed(payload), (None, Err(_))), "{payload}");
        }
    }
}
