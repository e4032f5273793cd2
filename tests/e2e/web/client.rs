//! Requests made with curl, which shares no code with the server.

use std::process::Command;

use crate::rig::finish;

#[derive(Clone)]
pub(crate) struct Client {
    port: u16,
    options: Vec<String>,
}

#[derive(Debug)]
pub(crate) struct Answer {
    pub(crate) status: u16,
    /// In lower case.
    pub(crate) headers: String,
    pub(crate) body: String,
}

impl Client {
    pub(crate) fn new(port: u16) -> Self {
        Self { port, options: Vec::new() }
    }

    pub(crate) fn with(&self, option: &str, value: &str) -> Self {
        Self {
            port: self.port,
            options: [&self.options[..], &[option.to_owned(), value.to_owned()]].concat(),
        }
    }

    pub(crate) fn header(&self, header: &str) -> Self {
        self.with("--header", header)
    }

    pub(crate) fn password(&self, password: &str) -> Self {
        self.with("--user", &format!("anyone:{password}"))
    }

    #[track_caller]
    pub(crate) fn post(&self, path: &str, json: &str) -> Answer {
        self.header("Content-Type: application/json").with("--data", json).get(path)
    }

    #[track_caller]
    pub(crate) fn get(&self, path: &str) -> Answer {
        let mut curl = Command::new("curl");
        curl.args(["--disable", "--silent", "--show-error", "--include", "--noproxy", "*"]);
        let output =
            finish(curl.args(&self.options).arg(format!("http://127.0.0.1:{}{path}", self.port))).success();
        let (head, body) = output.split_once("\r\n\r").unwrap();
        let body = body.strip_prefix('\n').unwrap_or(body).to_owned();
        Answer { status: head[9..12].parse().unwrap(), headers: head.to_lowercase(), body }
    }
}

impl Answer {
    #[track_caller]
    pub(crate) fn success(self) -> String {
        assert_eq!(self.status, 200, "{}", self.body);
        self.body
    }

    #[track_caller]
    pub(crate) fn json(self) -> serde_json::Value {
        serde_json::from_str(&self.success()).unwrap()
    }

    /// Checks that the request was refused with `status`, and with `text` in its JSON's `error`.
    #[track_caller]
    pub(crate) fn refused(self, status: u16, text: &str) {
        assert_eq!(self.status, status, "{}", self.body);
        let refusal: serde_json::Value = serde_json::from_str(&self.body).unwrap();
        assert!(refusal["error"].as_str().unwrap().contains(text), "no {text:?} in {refusal}");
    }
}
