//! The running daemon: its start, its reloads and its stop.

mod discovery;
mod outputs;
mod supervisor;
mod systemd;

use std::path::PathBuf;
use std::sync::Arc;

use meterbridge_config::Config;
use tokio::signal::unix::{Signal, SignalKind, signal};
use tokio::sync::mpsc;
use tracing::{error, info, warn};

use crate::bus::{BusSet, Commands, clock};
use crate::control;
use crate::gateway::{Gateway, ReloadRequest};
use crate::misuse::Misuse;
use crate::site::{EnrolError, Site, polled_meters};
use crate::store::Store;
use crate::web::Ingress;
use discovery::Discovery;
use outputs::Outputs;
pub(crate) use supervisor::Supervisor;

/// The signals that end a command cleanly.
pub(crate) struct StopSignals([Signal; 2]);

impl StopSignals {
    pub(crate) fn catch() -> std::io::Result<Self> {
        Ok(Self([signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?]))
    }

    pub(crate) async fn received(&mut self) {
        let [terminate, interrupt] = &mut self.0;
        tokio::select! {
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
        }
    }
}

pub(crate) struct Service {
    pub(crate) gateway: Gateway,
    reloads: mpsc::Receiver<ReloadRequest>,
    buses: BusSet,
    outputs: Outputs,
    discovery: Discovery,
    stop_signals: StopSignals,
    hang_up: Signal,
}

impl Service {
    /// Opens the store and gives the meters their slots. Nothing is polled or served yet.
    pub(crate) async fn prepare(file: PathBuf, config: Config) -> anyhow::Result<Self> {
        let (stop_signals, hang_up) = (StopSignals::catch()?, signal(SignalKind::hangup())?);
        let config = Arc::new(config);
        let site = Site::new(config.clone());
        let store = Store::open(&config, site.clone())?;
        clock::now(&store);
        let meters = polled_meters(&config, &store.discovered().await);
        if let Err(conflict) = store.enrol(config, meters).await {
            store.close().await;
            return Err(Misuse(conflict.to_string()).into());
        }
        let commands = Commands::new(site.clone());
        let buses = BusSet::new(site.clone(), store.clone(), commands.clone());
        let (requests, reloads) = mpsc::channel(4);
        let gateway = Gateway { site, store, commands, file: file.into(), reloads: requests };
        let (outputs, discovery) = (Outputs::new(gateway.clone())?, Discovery::new(gateway.clone()));
        Ok(Self { outputs, discovery, gateway, reloads, buses, stop_signals, hang_up })
    }

    /// Serves the page to Home Assistant too, whatever the file says of `http`.
    pub(crate) async fn serve_ingress(&mut self, ingress: Ingress) {
        self.outputs.open_ingress(ingress).await;
    }

    /// Polls and serves until a signal ends it.
    pub(crate) async fn run(mut self) {
        let config = self.gateway.site.config();
        log_warnings(&config);
        self.follow_roster().await;
        let socket = control::Server::start(self.gateway.clone());
        let reporter = tokio::spawn(systemd::report(self.gateway.site.clone()));
        info!("meterbridge {} is ready: {}", env!("CARGO_PKG_VERSION"), self.size());
        drop(config);
        loop {
            tokio::select! {
                () = self.stop_signals.received() => break,
                _ = self.hang_up.recv() => drop(self.reload().await),
                () = self.discovery.changed() => {
                    if let Err(conflict) = self.enrol(self.gateway.site.config()).await {
                        error!("a discovered meter cannot be polled: {conflict}");
                    }
                }
                Some(request) = self.reloads.recv() => drop(request.send(self.reload().await)),
            }
        }
        reporter.abort();
        systemd::stopping();
        drop((socket, self.discovery, self.reloads));
        self.buses.stop().await;
        self.outputs.stop().await;
        clock::now(&self.gateway.store);
        self.gateway.store.close().await;
        info!("stopped");
    }

    async fn reload(&mut self) -> Result<(), String> {
        let outcome = self.apply_file().await;
        match &outcome {
            Ok(()) => info!("reloaded {}: {}", self.gateway.file.display(), self.size()),
            Err(problem) => {
                error!("the changed file is refused, and the old configuration goes on:\n{problem}")
            }
        }
        outcome
    }

    async fn apply_file(&mut self) -> Result<(), String> {
        let file = self.gateway.file.clone();
        // A large file takes long enough to upset the timing of the buses, which share this thread.
        let loaded =
            tokio::task::spawn_blocking(move || Config::load(&file).map_err(|error| error.to_string()));
        let config = loaded.await.map_err(|error| error.to_string())??;
        if config.state_dir != self.gateway.site.config().state_dir {
            return Err("state_dir cannot change while the daemon runs; restart it instead".to_owned());
        }
        log_warnings(&config);
        self.enrol(Arc::new(config)).await.map_err(|conflict| conflict.to_string())
    }

    async fn enrol(&mut self, config: Arc<Config>) -> Result<(), EnrolError> {
        let meters = polled_meters(&config, &self.gateway.store.discovered().await);
        self.gateway.store.enrol(config, meters).await?;
        self.follow_roster().await;
        Ok(())
    }

    async fn follow_roster(&mut self) {
        let config = self.gateway.site.config();
        let meters: Vec<_> = self.gateway.site.view().meters().map(|meter| meter.config.clone()).collect();
        self.buses.apply(&config, &meters).await;
        self.discovery.apply(&config);
        self.outputs.apply(&config).await;
    }

    fn size(&self) -> String {
        let view = self.gateway.site.view();
        let counted = |count, one, many| format!("{count} {}", if count == 1 { one } else { many });
        format!(
            "{} on {}",
            counted(view.meters().len(), "meter", "meters"),
            counted(view.buses().len(), "bus", "buses")
        )
    }
}

fn log_warnings(config: &Config) {
    for warning in &config.warnings {
        warn!("{warning:#}");
    }
}
