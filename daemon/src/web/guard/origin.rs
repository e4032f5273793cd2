//! Refuses what another site makes a browser send.
//!
//! Such a site can address the gateway directly, which the browser's own headers give away, or point
//! a name of its own at the gateway's address (DNS rebinding), which `Host` gives away.

use std::net::IpAddr;

use axum::http::uri::Authority;
use axum::http::{Method, request};

use crate::web::Refusal;

/// Nobody can register a name under these, so the machine's name is its own there too.
const LOCAL_DOMAINS: [&str; 5] = ["local", "lan", "localdomain", "internal", "home.arpa"];

pub(super) fn check(request: &request::Parts, listed_hosts: &[String]) -> Result<(), Refusal> {
    // Every browser sends `Host`. Some health checkers do not.
    if let Some(host) = header(request, "host").filter(|host| !is_ours(host, listed_hosts, &machine_name())) {
        return Err(Refusal::forbidden(format_args!(
            "{host:?} is not a name of this gateway: use its IP address, or add the name to http.hosts"
        )));
    }
    check_site(request, "host")
}

/// `host_header` holds the host that the browser has asked for.
pub(super) fn check_site(request: &request::Parts, host_header: &str) -> Result<(), Refusal> {
    let header = |name| header(request, name);
    // Browsers send `Sec-Fetch-Site` only over HTTPS and to loopback, and `Origin` with every write.
    let is_foreign = match (header("sec-fetch-site"), header("origin")) {
        (Some(site), _) => !matches!(site, "same-origin" | "none"),
        (None, Some(origin)) => {
            origin.split_once("://").is_none_or(|(_, host)| Some(host) != header(host_header))
        }
        (None, None) => false,
    };
    let is_link_to_page = request.method == Method::GET && request.uri.path() == "/";
    if is_foreign && !is_link_to_page {
        return Err(Refusal::forbidden("requests from other sites are refused"));
    }
    Ok(())
}

fn header<'a>(request: &'a request::Parts, name: &str) -> Option<&'a str> {
    request.headers.get(name).map(|value| value.to_str().unwrap_or_default())
}

fn machine_name() -> String {
    nix::unistd::gethostname().ok().and_then(|name| name.into_string().ok()).unwrap_or_default()
}

fn is_ours(host: &str, listed_hosts: &[String], machine: &str) -> bool {
    let Some(name) = bare_name(host) else { return false };
    let machine = machine.to_ascii_lowercase();
    let short = machine.split('.').next().unwrap_or_default();
    let local_domain = name.strip_prefix(short).and_then(|rest| rest.strip_prefix('.'));
    name.trim_matches(['[', ']']).parse::<IpAddr>().is_ok()
        || ["localhost", &machine, short].contains(&name.as_str())
        || local_domain.is_some_and(|domain| LOCAL_DOMAINS.contains(&domain))
        || listed_hosts.iter().any(|listed| bare_name(listed).as_ref() == Some(&name))
}

/// In lower case, without the port and the root's dot.
fn bare_name(host: &str) -> Option<String> {
    let authority: Authority = host.parse().ok().filter(|_| !host.contains('@'))?;
    Some(authority.host().trim_end_matches('.').to_ascii_lowercase()).filter(|name| !name.is_empty())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn accepts(host: &str) -> bool {
        is_ours(host, &["Meters.example.org".to_owned()], "Pi.site.example")
    }

    #[test]
    fn addresses_the_machines_names_and_listed_names_are_ours() {
        let hosts =
            "192.0.2.7:8188 [::1]:8188 localhost pi:8188 PI.local. pi.site.example meters.example.org:443";
        for host in hosts.split(' ') {
            assert!(accepts(host), "{host}");
        }
    }

    #[test]
    fn a_name_that_only_looks_like_ours_is_foreign() {
        let hosts = "example.com pi.example.com pi.local.example.com 127.0.0.1.example.com localhost.example \
                     a.meters.example.org example.com@localhost spi.local . ";
        for host in hosts.split(' ') {
            assert!(!accepts(host), "{host}");
        }
    }
}
