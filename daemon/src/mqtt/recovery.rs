//! What follows a failure: what the log and `status` say, and how long to wait.

use std::time::Duration;

use meterbridge_config::Mqtt;

use super::diagnosis::Loss;
use super::window::Finding;
use crate::site::Site;

const FIRST_PAUSE: Duration = Duration::from_millis(250);
const LONGEST_PAUSE: Duration = Duration::from_secs(10);
/// A connection that lasts this long counts as a recovery. It is above the longest pause, which is
/// how long each of two gateways with one client id keeps the connection.
pub(super) const STEADY: Duration = Duration::from_secs(30);
/// So many brief connections in a row are no coincidence.
const FLAPPING: u32 = 3;

pub(super) struct Recovery {
    site: Site,
    broker: String,
    client_id: String,
    prefix: String,
    /// Whether the broker has ever passed on a message of this gateway's.
    pub(super) was_heard: bool,
    problem: Option<String>,
    pause: Duration,
    /// Connections in a row that ended before they were steady.
    brief: u32,
    /// What the end of the last connection showed, if there was one.
    finding: Option<Finding>,
}

impl Recovery {
    pub(super) fn new(settings: &Mqtt, client_id: &str, site: Site) -> Self {
        let Mqtt { host, port, .. } = settings;
        let broker = if host.contains(':') { format!("[{host}]:{port}") } else { format!("{host}:{port}") };
        Self {
            site,
            broker,
            client_id: client_id.into(),
            prefix: settings.prefix.clone(),
            was_heard: false,
            problem: None,
            pause: FIRST_PAUSE,
            brief: 0,
            finding: None,
        }
    }

    pub(super) fn has_left_a_will(&self) -> bool {
        self.finding.is_some()
    }

    /// While connections keep breaking, a new one is news only once it is [`steady`](Self::steady).
    pub(super) fn connected(&self) {
        let is_flapping = self.brief >= FLAPPING;
        if !is_flapping && self.finding != Some(Finding::Suspect) {
            tracing::info!("connected to the MQTT broker {}", self.broker);
        }
        self.show(true, self.problem.clone().filter(|_| is_flapping));
    }

    pub(super) fn steady(&mut self, is_heard: bool) {
        if self.brief >= FLAPPING {
            tracing::info!("connected to the MQTT broker {} again, steadily", self.broker);
        }
        (self.problem, self.brief) = (None, 0);
        let unheard = (!is_heard).then(|| {
            format!(
                "the MQTT broker does not pass on {0}/status, so it may be dropping readings too: let this \
                 user read and write {0}/#",
                self.prefix
            )
        });
        self.show(true, unheard.inspect(|problem| tracing::warn!("{problem}")));
    }

    pub(super) fn failed(&mut self, cause: &str) {
        self.brief = 0;
        self.report(format!("cannot connect to the MQTT broker {}: {cause}", self.broker));
    }

    /// The search for a message that the broker hangs up on is no flapping, and goes on at once.
    pub(super) fn lost(&mut self, loss: Loss, finding: Finding) {
        self.finding = Some(finding);
        match finding {
            Finding::Nothing => self.brief = self.brief.saturating_add(1),
            Finding::Suspect => self.pause = FIRST_PAUSE,
            Finding::Culprit => (self.brief, self.pause) = (0, FIRST_PAUSE),
        }
        let cause = match loss {
            Loss::Silent => "it has gone silent; check the network".into(),
            Loss::Unacknowledged => {
                "it does not acknowledge messages; see its log for a full disk or an access rule".into()
            }
            Loss::Closed if self.brief < FLAPPING => "it closed the connection".into(),
            Loss::Closed if !self.was_heard => format!(
                "it keeps closing the connection, and has passed on no message. Let this user read and write \
                 {}/#; else see the broker's log",
                self.prefix
            ),
            Loss::Closed => format!(
                "it keeps closing the connection. Most likely another client has the same id {:?}, as after \
                 copying a state folder: give each its own mqtt.client_id. Else see the broker's log",
                self.client_id
            ),
            Loss::Garbled(error) => format!("it broke the protocol ({error})"),
        };
        self.report(format!("lost the MQTT broker {}: {cause}", self.broker));
    }

    /// Doubles while the problem stays the same. The jitter keeps a fleet of gateways out of step.
    pub(super) fn next_pause(&mut self) -> Duration {
        let pause = self.pause.mul_f32(1.0 - fastrand::f32() / 4.0);
        self.pause = LONGEST_PAUSE.min(self.pause * 2);
        pause
    }

    fn report(&mut self, problem: String) {
        if self.problem.as_ref() != Some(&problem) {
            tracing::warn!("{problem}");
            (self.problem, self.pause) = (Some(problem), FIRST_PAUSE);
        }
        self.show(false, self.problem.clone());
    }

    fn show(&self, connected: bool, problem: Option<String>) {
        self.site.update_broker(|broker| (broker.connected, broker.problem) = (connected, problem));
    }
}
