//! The outputs, on a thread of their own so that no consumer can slow a bus.

use std::net::SocketAddr;
use std::time::Duration;

use meterbridge_config::{Config, Mqtt};
use tokio::runtime::{Builder, Handle};
use tokio::task::JoinHandle;
use tokio_util::sync::{CancellationToken, DropGuard};

use super::Gateway;
use crate::resilience::restart_after_panic;
use crate::{modbus, mqtt, web};

/// How long an output may take to say goodbye.
const STOP_TIMEOUT: Duration = Duration::from_secs(5);

pub(super) struct Outputs {
    gateway: Gateway,
    runtime: Handle,
    _thread: DropGuard,
    mqtt: Output<Mqtt>,
    modbus: Output<SocketAddr>,
    web: Output<SocketAddr>,
    ingress: Output<web::Ingress>,
}

impl Outputs {
    pub(super) fn new(gateway: Gateway) -> std::io::Result<Self> {
        let runtime = Builder::new_current_thread().enable_all().build()?;
        let (handle, end) = (runtime.handle().clone(), CancellationToken::new());
        let ended = end.clone().cancelled_owned();
        std::thread::Builder::new().name("outputs".to_owned()).spawn(move || {
            runtime.block_on(ended);
            runtime.shutdown_background();
        })?;
        Ok(Self {
            gateway,
            runtime: handle,
            _thread: end.drop_guard(),
            mqtt: Output::new("MQTT"),
            modbus: Output::new("Modbus"),
            web: Output::new("the web server"),
            ingress: Output::new("the page for Home Assistant"),
        })
    }

    pub(super) async fn apply(&mut self, config: &Config) {
        let Self { gateway, runtime, .. } = self;
        self.mqtt
            .follow(config.mqtt.clone(), runtime, gateway, |settings, gateway, stop| {
                mqtt::serve(settings, gateway.site, gateway.store, gateway.commands, stop)
            })
            .await;
        self.modbus
            .follow(
                config.modbus.as_ref().map(|modbus| modbus.listen),
                runtime,
                gateway,
                |listen, gateway, stop| modbus::serve(listen, gateway.site, gateway.commands, stop),
            )
            .await;
        self.web.follow(config.http.as_ref().map(|http| http.listen), runtime, gateway, web::serve).await;
        // Tasks start in order, so once this one has run, the servers have bound their ports.
        let _ = runtime.spawn(async {}).await;
    }

    pub(super) async fn open_ingress(&mut self, ingress: web::Ingress) {
        self.ingress.follow(Some(ingress), &self.runtime, &self.gateway, web::serve_ingress).await;
    }

    pub(super) async fn stop(mut self) {
        tokio::join!(self.mqtt.stop(), self.modbus.stop(), self.web.stop(), self.ingress.stop());
    }
}

/// One output. It is started again only when `S` changes, and reads all else from the site.
struct Output<S> {
    name: &'static str,
    running: Option<(S, CancellationToken, JoinHandle<()>)>,
}

impl<S: Clone + PartialEq + Send + 'static> Output<S> {
    fn new(name: &'static str) -> Self {
        Self { name, running: None }
    }

    async fn follow<F: Future<Output = ()> + Send + 'static>(
        &mut self,
        wanted: Option<S>,
        runtime: &Handle,
        gateway: &Gateway,
        serve: fn(S, Gateway, CancellationToken) -> F,
    ) {
        if wanted.as_ref() == self.running.as_ref().map(|(settings, ..)| settings) {
            return;
        }
        self.stop().await;
        self.running = wanted.map(|settings| {
            let stop = CancellationToken::new();
            let (name, gateway, own_settings, own_stop) =
                (self.name, gateway.clone(), settings.clone(), stop.clone());
            let task = runtime.spawn(async move {
                while restart_after_panic(
                    name,
                    serve(own_settings.clone(), gateway.clone(), own_stop.clone()),
                )
                .await
                {}
            });
            (settings, stop, task)
        });
    }

    async fn stop(&mut self) {
        if let Some((_, stop, mut task)) = self.running.take() {
            stop.cancel();
            if tokio::time::timeout(STOP_TIMEOUT, &mut task).await.is_err() {
                task.abort();
            }
        }
    }
}
