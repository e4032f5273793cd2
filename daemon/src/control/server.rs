//! The daemon's end of the control socket.

use std::fs::{self, Permissions};
use std::io;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use meterbridge_config::Bus;
use meterbridge_protocol::line::LineFormat;
use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::net::unix::OwnedWriteHalf;
use tokio::net::{UnixListener, UnixStream};
use tokio::sync::{Semaphore, oneshot};
use tokio::task::JoinHandle;
use tokio::time::timeout;
use tracing::warn;

use super::{
    Addressee, Answer, Description, Directory, Envelope, Request, SOCKET_NAME, at_socket, runtime_folder,
};
use crate::bus::{CommandError, Report, Subject};
use crate::gateway::Gateway;
use crate::gateway::status::{Status, short_form};

const MOST_CLIENTS: usize = 32;
const LONGEST_REQUEST: u64 = 16 * 1024;
/// For a client to send its request, and to take each answer.
const CLIENT_TIMEOUT: Duration = Duration::from_secs(10);

/// Dropping it closes and removes the socket.
pub(crate) struct Server {
    path: PathBuf,
    task: JoinHandle<()>,
}

#[derive(Clone)]
struct Desk {
    gateway: Gateway,
}

impl Server {
    /// The daemon runs on without the socket if it cannot be made.
    pub(crate) fn start(gateway: Gateway) -> Option<Self> {
        let folder = runtime_folder().flatten().unwrap_or_else(|| gateway.site.config().state_dir.clone());
        let path = folder.join(SOCKET_NAME);
        let listener = at_socket(&folder, bind)
            .inspect_err(|error| {
                warn!(
                    "cannot make {}: {error}; status, read, scan and meter cannot reach this daemon",
                    path.display()
                );
            })
            .ok()?;
        let desk = Desk { gateway };
        Some(Self { path, task: tokio::spawn(accept(listener, desk)) })
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.task.abort();
        let _ = fs::remove_file(&self.path);
    }
}

/// The store's lock keeps other daemons away, so a socket that is there was left by a crash.
fn bind(path: &Path) -> io::Result<UnixListener> {
    let _ = fs::remove_file(path);
    let listener = UnixListener::bind(path)?;
    fs::set_permissions(path, Permissions::from_mode(0o660))?;
    Ok(listener)
}

async fn accept(listener: UnixListener, desk: Desk) {
    let seats = Arc::new(Semaphore::new(MOST_CLIENTS));
    while let Ok(seat) = seats.clone().acquire_owned().await {
        match listener.accept().await {
            Ok((stream, _)) => {
                let desk = desk.clone();
                tokio::spawn(async move {
                    // An error means that the client has gone, and then nobody is left to tell.
                    let _ = desk.serve(stream).await;
                    drop(seat);
                });
            }
            Err(_) => tokio::time::sleep(Duration::from_secs(1)).await,
        }
    }
}

impl Desk {
    async fn serve(&self, stream: UnixStream) -> io::Result<()> {
        let (reader, mut writer) = stream.into_split();
        let mut reader = BufReader::new(reader.take(LONGEST_REQUEST));
        let mut line = String::new();
        timeout(CLIENT_TIMEOUT, reader.read_line(&mut line)).await??;
        let Ok(Envelope { config_file, request }) = serde_json::from_str(&line) else {
            let advice =
                "the daemon does not understand this request; restart it if it is of another release";
            return send(&mut writer, &Answer::Misuse(advice.to_owned())).await;
        };
        if config_file.is_some_and(|file| file.canonicalize().ok() != self.gateway.file.canonicalize().ok()) {
            return send(&mut writer, &Answer::NotMine).await;
        }
        tokio::select! {
            answered = self.answer(request, &mut writer) => answered,
            // The client has hung up, which calls off what has not been done.
            _ = reader.read_u8() => Ok(()),
        }
    }

    async fn answer(&self, request: Request, writer: &mut OwnedWriteHalf) -> io::Result<()> {
        let outcome = match request {
            Request::Status => {
                send(writer, &Answer::Accepted).await?;
                return send(writer, &Answer::Status(Status::of(&self.gateway).into())).await;
            }
            Request::Reload => {
                send(writer, &Answer::Accepted).await?;
                return send(writer, &self.reload().await).await;
            }
            Request::Job { order, trace } => match order.into_work(self) {
                Ok((bus, work)) => self.gateway.commands.submit(&bus.name, work, trace),
                Err(answer) => return send(writer, &answer).await,
            },
        };
        send(writer, &Answer::Accepted).await?;
        match outcome {
            Ok(mut reports) => {
                while let Some(report) = reports.next().await {
                    send(writer, &Answer::Report(report)).await?;
                }
                Ok(())
            }
            Err(refusal) => send(writer, &Answer::Report(Report::Done(Err(refusal)))).await,
        }
    }

    async fn reload(&self) -> Answer {
        let (request, outcome) = oneshot::channel();
        let _ = self.gateway.reloads.send(request).await;
        match outcome.await {
            Ok(Ok(())) => Answer::Report(Report::Done(Ok(()))),
            Ok(Err(problem)) => Answer::Misuse(problem),
            Err(_) => {
                Answer::Report(Report::Done(Err(CommandError::Failed("the daemon is stopping".to_owned()))))
            }
        }
    }
}

impl Directory for Desk {
    type Bus = Arc<Bus>;
    type Error = Answer;

    fn bus(&self, line: &Description) -> Result<Arc<Bus>, Answer> {
        let (config, wanted) = (self.gateway.site.config(), line.bus().map_err(Answer::Misuse)?);
        let port = wanted.port_name();
        let mut named = config.buses.iter().filter(|bus| bus.is_named_by(&wanted));
        let bus = match (named.next(), named.next()) {
            (Some(bus), None) => bus,
            _ if wanted.terminal.is_some() && config.buses.iter().any(|bus| bus.port_name() == port) => {
                let fix = "give the --registration of one of its buses, or add a bus for this terminal first";
                return Err(Answer::Misuse(format!("the daemon holds {port}; {fix}")));
            }
            _ => return Err(Answer::NotMine),
        };
        if wanted.rs485 && !bus.rs485 {
            return Err(Answer::Misuse(format!(
                "the daemon holds {port} without `rs485: true`; set it on that bus"
            )));
        }
        let mut line = line.clone();
        line.default_to(bus);
        if (LineFormat { baud: bus.format.baud, ..line.bus().map_err(Answer::Misuse)?.format }) != bus.format
        {
            let held = short_form(bus.format);
            return Err(Answer::Misuse(format!(
                "the daemon holds {port} as {held}; stop it to use another parity or stop bits"
            )));
        }
        Ok(bus.clone())
    }

    fn meter(&self, addressee: Addressee) -> Result<(Arc<Bus>, Subject), Answer> {
        match addressee {
            Addressee::Named(name) => {
                let view = self.gateway.site.view();
                let meter = view.meter(name.as_str());
                let bus = meter
                    .and_then(|meter| view.config().buses.iter().find(|bus| bus.name == meter.config.bus));
                let unknown =
                    || format!("the daemon has no meter named {name}; `meterbridge status` lists them");
                Ok((bus.ok_or_else(|| Answer::Misuse(unknown()))?.clone(), Subject::Polled(name)))
            }
            Addressee::Described(mut description) => {
                let bus = self.bus(&description)?;
                description.default_to(&bus);
                Ok((bus, Subject::Described(description.meter().map_err(Answer::Misuse)?)))
            }
        }
    }
}

async fn send(writer: &mut OwnedWriteHalf, answer: &Answer) -> io::Result<()> {
    let mut line = serde_json::to_vec(answer)?;
    line.push(b'\n');
    timeout(CLIENT_TIMEOUT, writer.write_all(&line)).await?
}
