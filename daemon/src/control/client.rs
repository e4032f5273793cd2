//! A command's end of the control socket.

use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use anyhow::{Context, bail};
use meterbridge_config::Config;
use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader};
use tokio::net::UnixStream;

use super::{Answer, Envelope, Request, at_socket, runtime_folder};
use crate::misuse::Misuse;

const SERVICE_FOLDER: &str = "/run/meterbridge";

/// A request that a daemon has accepted.
pub(crate) struct Conversation(BufReader<UnixStream>);

impl Conversation {
    /// The next answer. One that blames the request is an error.
    pub(crate) async fn next(&mut self) -> anyhow::Result<Answer> {
        let mut line = String::new();
        if self.0.read_line(&mut line).await.context("lost the daemon")? == 0 {
            bail!("the daemon stopped before the end");
        }
        let answer = serde_json::from_str(&line);
        match answer.context("cannot understand the daemon; restart it if it is of another release")? {
            Answer::Misuse(problem) => Err(Misuse(problem).into()),
            answer => Ok(answer),
        }
    }
}

/// Gives `request` to the daemon that runs on `config_file` or holds the port named, if there is one.
pub(crate) async fn ask(config_file: &Path, request: &Request) -> anyhow::Result<Option<Conversation>> {
    let for_any_daemon = matches!(request, Request::Job { order, .. } if order.names_port());
    let service = runtime_folder().unwrap_or_else(|| Some(PathBuf::from(SERVICE_FOLDER)));
    let own_file = std::path::absolute(config_file).ok().filter(|_| !for_any_daemon);
    let mut denied = None;
    // The file is read only if need be: it may be broken, or the very one that `scan` is writing.
    let state_dir =
        std::iter::once_with(|| Some((Config::load(config_file).ok()?.state_dir, None))).flatten();
    for (folder, config_file) in service.map(|folder| (folder, own_file)).into_iter().chain(state_dir) {
        let stream = match at_socket(&folder, |path| std::os::unix::net::UnixStream::connect(path)) {
            Ok(stream) => stream,
            Err(error) => {
                denied = denied.or((error.kind() == ErrorKind::PermissionDenied).then_some(folder));
                continue;
            }
        };
        stream.set_nonblocking(true)?;
        let mut stream = UnixStream::from_std(stream)?;
        let line = serde_json::to_string(&Envelope { config_file, request: request.clone() })? + "\n";
        stream.write_all(line.as_bytes()).await.context("lost the daemon")?;
        let mut conversation = Conversation(BufReader::new(stream));
        if matches!(conversation.next().await?, Answer::Accepted) {
            return Ok(Some(conversation));
        }
    }
    match denied {
        Some(folder) if !for_any_daemon => bail!(
            "no permission to reach the daemon in {}; use sudo, or join the group that owns that folder",
            folder.display()
        ),
        _ => Ok(None),
    }
}
