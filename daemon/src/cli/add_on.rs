//! `meterbridge add-on`: the daemon as Home Assistant's Supervisor starts it.

use std::net::SocketAddr;

use super::editing::blame;
use super::{Global, Misuse};
use crate::service::{Service, Supervisor};
use crate::setup::Editor;
use crate::web::Ingress;

const FIRST_FILE: &str = "\
# The add-on's page adds buses and meters to this file. After a change by hand, restart the add-on.
# The login under `mqtt` comes from Home Assistant for as long as its `password_file` stays as it is.

# Other machines reach it once you give it a port under the add-on's network settings.
modbus:
  listen: 0.0.0.0:502
";

#[derive(clap::Args)]
pub(super) struct Args {
    /// The Supervisor's API. The page is served to its address alone
    #[arg(long, value_name = "ADDRESS")]
    supervisor: SocketAddr,
    /// Where the Supervisor fetches the page
    #[arg(long, value_name = "ADDRESS")]
    ingress: SocketAddr,
}

pub(super) async fn run(args: Args, global: &Global) -> anyhow::Result<()> {
    let token = std::env::var("SUPERVISOR_TOKEN")
        .map_err(|_| Misuse("SUPERVISOR_TOKEN is not set: outside Home Assistant, use `run`".to_owned()))?;
    Editor::open(&global.config, FIRST_FILE).and_then(Editor::save).map_err(blame)?;
    let mut service = Service::prepare(global.config.clone(), global.load_config()?).await?;
    service
        .serve_ingress(Ingress { listen: args.ingress, supervisor: args.supervisor.ip().to_canonical() })
        .await;
    tokio::spawn(Supervisor { address: args.supervisor, token }.follow_broker(service.gateway.clone()));
    service.run().await;
    Ok(())
}
