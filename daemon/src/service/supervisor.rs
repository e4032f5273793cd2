//! Home Assistant's Supervisor, which tells an add-on how to log in to the broker.

use std::net::SocketAddr;
use std::path::Path;
use std::time::Duration;

use anyhow::{Context, bail};
use serde::Deserialize;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::time::{sleep, timeout};
use tracing::{info, warn};

use crate::gateway::Gateway;
use crate::setup::{Editor, SetupError, write_secret};

/// In the state folder, as other add-ons show the folder of the configuration to all who ask.
const PASSWORD_FILE: &str = "supervisor-mqtt-password";
const ANSWER_TIMEOUT: Duration = Duration::from_secs(10);
const MAX_ANSWER_BYTES: u64 = 64 * 1024;
const WHILE_MISSING: Duration = Duration::from_secs(5);
/// The login changes when the broker's add-on is installed again.
const WHILE_KNOWN: Duration = Duration::from_secs(60);

pub(crate) struct Supervisor {
    pub(crate) address: SocketAddr,
    pub(crate) token: String,
}

#[derive(Deserialize)]
struct Answer {
    data: Login,
}

#[derive(Clone, PartialEq, Deserialize)]
struct Login {
    host: String,
    port: u16,
    #[serde(default)]
    ssl: bool,
    username: Option<String>,
    password: Option<String>,
}

impl Supervisor {
    /// Keeps the file's `mqtt` section in step with the broker, which may be installed later. Never returns.
    pub(crate) async fn follow_broker(self, gateway: Gateway) {
        let (mut applied, mut reported) = (None, None);
        loop {
            let outcome = match self.login().await {
                Ok(login) if applied.as_ref() == Some(&login) => Ok(login),
                Ok(login) => apply(login.clone(), gateway.clone()).await.map(|()| login),
                Err(error) => Err(error),
            };
            let problem = outcome.as_ref().err().map(|error| format!("{error:#}"));
            if let Some(problem) = problem.as_ref().filter(|problem| reported.as_ref() != Some(*problem)) {
                warn!("cannot take the broker's login from Home Assistant: {problem}. Trying again");
            }
            sleep(if problem.is_some() { WHILE_MISSING } else { WHILE_KNOWN }).await;
            (applied, reported) = (outcome.ok().or(applied), problem);
        }
    }

    async fn login(&self) -> anyhow::Result<Login> {
        let mut answer = String::new();
        let ask = async {
            let mut stream = TcpStream::connect(self.address).await?;
            // With HTTP/1.0 the answer comes in one piece, and ends with the connection.
            let request = format!(
                "GET /services/mqtt HTTP/1.0\r\nHost: supervisor\r\nAuthorization: Bearer {}\r\n\r\n",
                self.token
            );
            stream.write_all(request.as_bytes()).await?;
            stream.take(MAX_ANSWER_BYTES).read_to_string(&mut answer).await
        };
        timeout(ANSWER_TIMEOUT, ask).await.context("the Supervisor does not answer")??;
        let (head, body) = answer.split_once("\r\n\r\n").unwrap_or_default();
        match head.split(' ').nth(1).unwrap_or("nothing") {
            "200" => Ok(serde_json::from_str::<Answer>(body)
                .ok()
                .context("the Supervisor's answer is not a login")?
                .data),
            "400" => bail!("there is no broker yet; install and start the add-on Mosquitto broker"),
            status => bail!("the Supervisor answered {status}"),
        }
    }
}

async fn apply(login: Login, gateway: Gateway) -> anyhow::Result<()> {
    let edit = move || {
        let mut editor = Editor::open(&gateway.file, "")?;
        let password_file = editor.config.state_dir.join(PASSWORD_FILE);
        if login.write_to(&mut editor, &password_file)? {
            editor.apply(&gateway)?;
            info!("the broker's login comes from Home Assistant");
        }
        Ok::<_, SetupError>(())
    };
    Ok(tokio::task::spawn_blocking(edit).await??)
}

impl Login {
    /// An `mqtt` section that the user has given another login is left alone, and the result is `false`.
    fn write_to(&self, editor: &mut Editor, password_file: &Path) -> Result<bool, SetupError> {
        match &editor.config.mqtt {
            None => editor.set("mqtt", "home_assistant", Some("true"))?,
            Some(mqtt)
                if mqtt.password.as_ref().and_then(|password| password.file()) == Some(password_file) => {}
            Some(_) => return Ok(false),
        }
        let host = if self.host.contains(':') { format!("[{}]", self.host) } else { self.host.clone() };
        let url = format!("{}://{host}:{}", if self.ssl { "mqtts" } else { "mqtt" }, self.port);
        editor.set("mqtt", "url", Some(&url))?;
        if let Some((username, password)) = self.username.as_ref().zip(self.password.as_ref()) {
            write_secret(password_file, password, password_file)?;
            editor.set("mqtt", "username", Some(username))?;
            editor.set("mqtt", "password_file", Some(&password_file.to_string_lossy()))?;
        }
        Ok(true)
    }
}
