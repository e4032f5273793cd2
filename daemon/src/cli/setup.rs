//! `meterbridge setup`: the one step that turns set-up on the web page on.

use std::fs::File;
use std::io::Read;
use std::net::{Ipv4Addr, SocketAddr};
use std::os::unix::fs::{chown, lchown};
use std::path::Path;

use anyhow::Context;
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use nix::unistd::{Uid, User};

use super::editing::{self, blame};
use super::{Global, output};
use crate::setup::{Editor, SetupError, write_secret};

const DEFAULT_PORT: u16 = 8188;
/// Beside the configuration file.
const PASSWORD_FILE: &str = "http-password";
const SERVICE_FOLDER: &str = "/etc/meterbridge";
const SERVICE_USER: &str = "meterbridge";

#[derive(clap::Args)]
pub(super) struct Args {
    /// Where the page is served [default: the file's, or 0.0.0.0 in place of loopback]
    #[arg(long, value_name = "ADDRESS")]
    listen: Option<SocketAddr>,
    /// Also publish to this MQTT broker, such as mqtt://localhost
    #[arg(long, value_name = "URL")]
    mqtt: Option<String>,
    /// Also announce the meters to Home Assistant on that broker
    #[arg(long, requires = "mqtt")]
    home_assistant: bool,
    /// Also serve Modbus-TCP here, such as 0.0.0.0:502
    #[arg(long, value_name = "ADDRESS")]
    modbus: Option<SocketAddr>,
}

pub(super) async fn run(args: Args, global: &Global) -> anyhow::Result<()> {
    let mut editor = Editor::open(&global.config, "").map_err(blame)?;
    let http = editor.config.http.clone();
    let listen = args.listen.unwrap_or(match http.as_ref().map(|http| http.listen) {
        Some(listen) if !listen.ip().is_loopback() => listen,
        own => (Ipv4Addr::UNSPECIFIED, own.map_or(DEFAULT_PORT, |listen| listen.port())).into(),
    });
    let has_password = http.is_some_and(|http| http.password.is_some());
    edit(&mut editor, &args, listen, has_password).map_err(blame)?;

    hand_to_service(&global.config).context("cannot give the configuration to the service")?;
    let password_file = global.config.with_file_name(PASSWORD_FILE);
    let password = (!has_password && !password_file.exists()).then(new_password).transpose()?;
    if let Some(password) = &password {
        write_secret(&password_file, &format!("{password}\n"), &global.config).map_err(blame)?;
    }
    editing::save(editor, global).await?;

    let machine = nix::unistd::gethostname().unwrap_or_default().to_string_lossy().into_owned();
    let address = if listen.ip().is_unspecified() {
        format!("{machine}:{}", listen.port())
    } else {
        listen.to_string()
    };
    output::line(format_args!("Set-up is on. Open http://{address}/ and log in with any user name."))?;
    match password {
        Some(password) => output::line(format_args!(
            "The password is {password}, and {} holds it.",
            password_file.display()
        )),
        None if has_password => output::line("The password is the one that the page had."),
        None => output::line(format_args!("The password is in {}.", password_file.display())),
    }
}

fn edit(editor: &mut Editor, args: &Args, listen: SocketAddr, has_password: bool) -> Result<(), SetupError> {
    let settings = [
        ("http", "listen", Some(listen.to_string())),
        ("http", "password_file", (!has_password).then(|| PASSWORD_FILE.to_owned())),
        ("http", "allow_setup", Some("true".to_owned())),
        ("mqtt", "url", args.mqtt.clone()),
        ("mqtt", "home_assistant", args.home_assistant.then(|| "true".to_owned())),
        ("modbus", "listen", args.modbus.map(|listen| listen.to_string())),
    ];
    for (section, key, value) in settings.iter().filter(|(.., value)| value.is_some()) {
        editor.set(section, key, value.as_deref())?;
    }
    editor.check()?;
    editor.check_writable()
}

/// The package's folder is root's. The service must own it and the file to replace that with its like.
fn hand_to_service(file: &Path) -> anyhow::Result<()> {
    let is_packaged = std::path::absolute(file)?.parent() == Some(Path::new(SERVICE_FOLDER));
    if is_packaged
        && Uid::effective().is_root()
        && let Some(service) = User::from_name(SERVICE_USER)?
    {
        if !file.exists() {
            anyhow::bail!("there is no file {}", file.display());
        }
        lchown(file, Some(service.uid.as_raw()), Some(service.gid.as_raw()))?;
        chown(SERVICE_FOLDER, Some(service.uid.as_raw()), None)?;
    }
    Ok(())
}

fn new_password() -> anyhow::Result<String> {
    let mut bytes = [0; 12];
    File::open("/dev/urandom")
        .and_then(|mut random| random.read_exact(&mut bytes))
        .context("cannot make a password")?;
    Ok(URL_SAFE_NO_PAD.encode(bytes))
}
