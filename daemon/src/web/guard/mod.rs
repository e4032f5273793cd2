//! What a request must pass before any route sees it, and the headers that every answer has.

mod guesses;
mod origin;
mod password;

use std::sync::Arc;
use std::time::Duration;

use axum::Extension;
use axum::extract::{Request, State};
use axum::http::{StatusCode, request};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};

use super::api::HEALTH_ROUTE;
use super::listener::Peer;
use super::{Door, Refusal};
use crate::site::Site;
use password::Lock;

/// Until an answer begins. A valve command may take two minutes, and then one more read.
const ANSWER_TIMEOUT: Duration = Duration::from_secs(128);

/// Only the page's own files may run, and they cannot turn text into markup.
const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; \
    connect-src 'self'; base-uri 'none'; form-action 'none'; \
    require-trusted-types-for 'script'; trusted-types 'none'";

const HEADERS: [(&str, &str); 4] = [
    ("cross-origin-resource-policy", "same-origin"),
    ("x-content-type-options", "nosniff"),
    ("referrer-policy", "same-origin"),
    ("cache-control", "no-store"),
];

pub(super) struct Guard {
    site: Site,
    door: Door,
    lock: Lock,
}

impl Guard {
    pub(super) fn new(site: Site, door: Door) -> Self {
        Self { site, door, lock: Lock::default() }
    }

    /// Home Assistant shows the page in a frame, under its own origin.
    fn policy(&self) -> String {
        format!("{POLICY}; frame-ancestors '{}'", if self.door == Door::Own { "none" } else { "self" })
    }

    async fn admit(&self, request: &request::Parts, peer: Peer) -> Result<(), Response> {
        if let Door::Ingress { supervisor } = self.door {
            let stranger = Refusal::forbidden("this page is served only through Home Assistant");
            let admitted = if peer.0 == supervisor {
                origin::check_site(request, "x-forwarded-host")
            } else {
                Err(stranger)
            };
            return admitted.map_err(IntoResponse::into_response);
        }
        let config = self.site.config();
        let Some(http) = &config.http else {
            return Err(Refusal::unavailable("the web server is being switched off").into_response());
        };
        origin::check(request, &http.hosts).map_err(IntoResponse::into_response)?;
        match &http.password {
            Some(password) if request.uri.path() != HEALTH_ROUTE => {
                self.lock.open(password, &config, &request.headers, peer).await
            }
            _ => Ok(()),
        }
    }
}

pub(super) async fn check(
    State(guard): State<Arc<Guard>>,
    Extension(peer): Extension<Peer>,
    request: Request,
    next: Next,
) -> Response {
    let (parts, body) = request.into_parts();
    let answer = async {
        match guard.admit(&parts, peer).await {
            Ok(()) => next.run(Request::from_parts(parts, body)).await,
            Err(refusal) => refusal,
        }
    };
    let late = "there is no outcome in time; if this was an action, it may still have been carried out";
    let answer = tokio::time::timeout(ANSWER_TIMEOUT, answer).await;
    let answer = answer.map_err(|_| Refusal::new(StatusCode::GATEWAY_TIMEOUT, late));
    (HEADERS, [("content-security-policy", guard.policy())], answer).into_response()
}
