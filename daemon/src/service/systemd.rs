//! What systemd is told: readiness, a status line, and that the buses still run.

use std::time::Duration;

use sd_notify::NotifyState;
use tracing::error;

use crate::site::{Quality, Site};

const STATUS_INTERVAL: Duration = Duration::from_secs(5);

/// Says that the daemon is ready, and goes on reporting. Outside systemd it ends at once.
pub(super) async fn report(site: Site) {
    if std::env::var_os("NOTIFY_SOCKET").is_some() {
        report_to(notify, site, sd_notify::watchdog_enabled()).await;
    }
}

async fn report_to(notify: impl Fn(&[NotifyState<'_>]), site: Site, watchdog: Option<Duration>) {
    let period = watchdog.map_or(STATUS_INTERVAL, |limit| (limit / 3).min(STATUS_INTERVAL));
    notify(&[NotifyState::Ready]);
    loop {
        notify(&[NotifyState::Status(&status_line(&site))]);
        let stalled = site.view().buses().iter().find(|bus| bus.is_stalled()).cloned();
        match stalled {
            Some(bus) => {
                error!(bus = %bus.name, "the bus has stopped making progress, so the watchdog is not fed")
            }
            None if watchdog.is_some() => notify(&[NotifyState::Watchdog]),
            None => {}
        }
        tokio::time::sleep(period).await;
    }
}

pub(super) fn stopping() {
    notify(&[NotifyState::Stopping]);
}

/// A notice that is lost is repeated or does not matter.
fn notify(states: &[NotifyState<'_>]) {
    let _ = sd_notify::notify(states);
}

fn status_line(site: &Site) -> String {
    let view = site.view();
    let online =
        view.meters().filter(|meter| matches!(meter.quality(), Quality::Good | Quality::Stale)).count();
    let broker = match view.config().mqtt {
        None => "MQTT off",
        Some(_) if site.broker_connected() => "broker connected",
        Some(_) => "broker not connected",
    };
    format!("{online} of {} meters online, {broker}", view.meters().len())
}

#[cfg(test)]
mod tests {
    use std::cell::Cell;
    use std::path::Path;
    use std::sync::Arc;

    use meterbridge_config::Config;

    use super::*;
    use crate::site::BusState;

    #[tokio::test(start_paused = true)]
    async fn the_watchdog_is_fed_only_while_every_bus_makes_progress() {
        let yaml = "buses: [{name: a, port: 'tcp://127.0.0.1:1'}, {name: b, port: 'tcp://127.0.0.1:2'}]";
        let config = Arc::new(Config::parse(yaml, Path::new("test.yaml")).unwrap());
        let buses = config.buses.iter().map(|bus| Arc::new(BusState::new(bus)));
        let (site, buses) = (Site::new(config.clone()), buses.collect::<Vec<_>>());
        site.set_buses(buses.clone());

        let fed = Cell::new(false);
        let listen =
            |states: &[NotifyState<'_>]| fed.set(fed.get() || matches!(states, [NotifyState::Watchdog]));
        let is_fed_while = async |running: &[Arc<BusState>]| {
            for _ in 0..12 {
                running.iter().for_each(|bus| bus.note_progress());
                fed.set(false);
                tokio::time::sleep(STATUS_INTERVAL + Duration::from_millis(1)).await;
            }
            fed.get()
        };
        let steps = async {
            [is_fed_while(&buses).await, is_fed_while(&buses[..1]).await, is_fed_while(&buses).await]
        };
        tokio::select! {
            () = report_to(listen, site, Some(Duration::from_secs(60))) => panic!("the reports ended"),
            fed = steps => assert_eq!(fed, [true, false, true]),
        }
    }
}
