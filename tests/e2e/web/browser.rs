//! Headless Chromium, driven by its DevTools protocol over a pipe.

use std::io::{BufRead, BufReader, Write};
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use nix::sys::signal::killpg;
use nix::unistd::Pid;
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::rig::Signal;

const PATIENCE: Duration = Duration::from_secs(90);
const FLAGS: &[&str] = &[
    "--headless",
    "--remote-debugging-pipe",
    "--disable-gpu",
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--no-first-run",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    "--accept-lang=en",
    "--window-size=1280,900",
];

pub(crate) struct Browser {
    process: Child,
    pipe: BufReader<UnixStream>,
    _profile: TempDir,
    origin: String,
    session: Option<Value>,
    calls: u64,
    /// Console errors and warnings, exceptions, and requests to anywhere but `origin`.
    pub(crate) complaints: Vec<String>,
}

impl Browser {
    /// Opens `address`, which may hold a password.
    pub(crate) fn open(address: &str) -> Self {
        let (profile, (ours, theirs)) = (TempDir::new().unwrap(), UnixStream::pair().unwrap());
        ours.set_read_timeout(Some(PATIENCE)).unwrap();
        let process = Command::new("sh")
            .args(["-c", r#"exec chromium "$@" 3<&0 4<&0 </dev/null"#, "chromium"])
            .args(FLAGS)
            .args(nix::unistd::geteuid().is_root().then_some("--no-sandbox"))
            .arg(format!("--user-data-dir={}", profile.path().display()))
            .stdin(OwnedFd::from(theirs))
            .stdout(Stdio::null())
            .stderr(Stdio::null())
            .process_group(0)
            .spawn()
            .unwrap();
        let origin =
            address.rsplit(['/', '@']).find(|part| part.starts_with("127.0.0.1:")).unwrap().to_owned();
        let pipe = BufReader::new(ours);
        let mut browser = Self {
            process,
            pipe,
            _profile: profile,
            origin,
            session: None,
            calls: 0,
            complaints: Vec::new(),
        };
        let target = browser.call("Target.createTarget", json!({"url": "about:blank"}))["targetId"].take();
        let mut attached =
            browser.call("Target.attachToTarget", json!({"targetId": target, "flatten": true}));
        browser.session = Some(attached["sessionId"].take());
        for domain in ["Log", "Runtime", "Network"] {
            browser.call(&format!("{domain}.enable"), json!({}));
        }
        browser.call("Page.navigate", json!({"url": address}));
        browser
    }

    /// Waits until `script` gives something other than null, false or an exception.
    #[track_caller]
    pub(crate) fn wait(&mut self, script: &str) -> Value {
        let start = Instant::now();
        loop {
            let order = json!({"expression": script, "returnByValue": true, "awaitPromise": true});
            let value = self.exchange("Runtime.evaluate", order)["result"]["result"]["value"].take();
            if !value.is_null() && value != false {
                return value;
            }
            if start.elapsed() > PATIENCE {
                let text = self.wait("document.body.innerText");
                panic!("gave up waiting for {script}\n{:?}\n{}", self.complaints, text.as_str().unwrap());
            }
            std::thread::sleep(Duration::from_millis(50));
        }
    }

    /// Waits until an element that matches `selector` shows `text`.
    #[track_caller]
    pub(crate) fn sees(&mut self, selector: &str, text: &str) {
        self.wait(&format!("Boolean({})", find(selector, text)));
    }

    /// Clicks with the mouse, once the element is there, enabled and not covered.
    #[track_caller]
    pub(crate) fn click(&mut self, selector: &str, text: &str) {
        let mut event = self.wait(&format!(
            "{{ const element = {}; element.scrollIntoView({{block: 'center'}});
               const box = element.getClientRects()[0], x = box.x + box.width / 2, y = box.y + box.height / 2;
               !element.disabled && element.contains(document.elementFromPoint(x, y))
                   && ({{x, y, button: 'left', clickCount: 1}}) }}",
            find(selector, text)
        ));
        for kind in ["mousePressed", "mouseReleased"] {
            event["type"] = kind.into();
            self.call("Input.dispatchMouseEvent", event.clone());
        }
    }

    #[track_caller]
    pub(crate) fn call(&mut self, method: &str, params: Value) -> Value {
        let mut answer = self.exchange(method, params);
        assert!(answer["error"].is_null(), "{method}: {answer}");
        answer["result"].take()
    }

    fn exchange(&mut self, method: &str, params: Value) -> Value {
        self.calls += 1;
        let mut call = json!({"id": self.calls, "method": method, "params": params});
        if let Some(session) = &self.session {
            call["sessionId"] = session.clone();
        }
        let gone = "Chromium does not answer; tests/run installs it";
        self.pipe.get_mut().write_all(format!("{call}\0").as_bytes()).expect(gone);
        loop {
            let mut bytes = Vec::new();
            self.pipe.read_until(0, &mut bytes).expect(gone);
            let message: Value = serde_json::from_slice(bytes.strip_suffix(b"\0").expect(gone)).unwrap();
            if message["id"] == self.calls {
                return message;
            }
            self.note(message["method"].as_str().unwrap_or_default(), &message["params"]);
        }
    }

    fn note(&mut self, event: &str, details: &Value) {
        let is_complaint = match event {
            "Runtime.exceptionThrown" | "Runtime.consoleAPICalled" => true,
            "Log.entryAdded" => {
                details["entry"]["level"] == "error" || details["entry"]["level"] == "warning"
            }
            "Network.requestWillBeSent" => {
                // The icon of a date field is the browser's own.
                let url = details["request"]["url"].as_str().unwrap();
                let host = url.split('/').nth(2).and_then(|authority| authority.rsplit('@').next());
                !url.starts_with("data:") && host != Some(&self.origin)
            }
            _ => false,
        };
        self.complaints.extend(is_complaint.then(|| details.to_string()));
    }

    #[track_caller]
    pub(crate) fn has_no_complaints(&mut self) {
        self.wait("true");
        assert_eq!(self.complaints, [""; 0]);
    }
}

impl Drop for Browser {
    fn drop(&mut self) {
        let _ = killpg(Pid::from_raw(self.process.id().cast_signed()), Signal::SIGKILL);
        let _ = self.process.wait();
    }
}

fn find(selector: &str, text: &str) -> String {
    let (selector, text) = (json!(selector), json!(text));
    format!(
        "[...document.querySelectorAll({selector})].find(e => e.checkVisibility() && e.innerText.includes({text}))"
    )
}
