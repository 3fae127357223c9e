//! Downloads a package archive, from a FHIR registry or through the npm client.

use std::fs;
use std::process::{Command, Stdio};
use std::time::Duration;

/// Names and versions become paths, URLs and arguments, so only plain ones are accepted.
pub(super) fn is_plain(part: &str) -> bool {
    part.starts_with(|c: char| c.is_ascii_alphanumeric())
        && part
            .chars()
            .all(|c| c.is_ascii_alphanumeric() || "._-+".contains(c))
        && !part.contains("..")
}

pub(super) fn npm(name: &str, version: &str) -> Result<Vec<u8>, String> {
    let folder =
        tempfile::tempdir().map_err(|error| format!("no temporary folder for npm: {error}"))?;
    let mut command = Command::new(if cfg!(windows) { "npm.cmd" } else { "npm" });
    command
        .args([
            "pack",
            "--ignore-scripts",
            "--loglevel=error",
            "--pack-destination",
        ])
        .arg(folder.path());
    let output = command
        .arg("--")
        .arg(format!("{name}@{version}"))
        .stdin(Stdio::null())
        .output();
    let output = output.map_err(|error| format!("npm could not be run: {error}"))?;
    let archive = fs::read_dir(folder.path())
        .into_iter()
        .flatten()
        .flatten()
        .next()
        .filter(|_| output.status.success());
    let Some(archive) = archive else {
        let said = String::from_utf8_lossy(&output.stderr);
        return Err(format!(
            "npm failed: {}",
            said.lines().take(2).collect::<Vec<_>>().join("; ")
        ));
    };
    fs::read(archive.path()).map_err(|error| format!("npm's archive cannot be read: {error}"))
}

fn get(url: &str, timeout: Duration, limit: u64) -> Result<Vec<u8>, String> {
    let config = ureq::Agent::config_builder()
        .timeout_resolve(Some(timeout))
        .timeout_connect(Some(timeout))
        .timeout_recv_response(Some(timeout))
        .timeout_global(Some(timeout * 20))
        .user_agent(concat!("fhirforge/", env!("CARGO_PKG_VERSION")));
    let local = url
        .parse::<ureq::http::Uri>()
        .is_ok_and(|uri| matches!(uri.host(), Some("127.0.0.1" | "localhost" | "[::1]")));
    let agent = ureq::Agent::from(if local { config.proxy(None) } else { config }.build());
    let body = agent
        .get(url)
        .call()
        .and_then(|mut response| response.body_mut().with_config().limit(limit).read_to_vec());
    body.map_err(|error| format!("{url}: {error}"))
}

/// `GET registry/name/version` gives the archive. A version such as `1.2.x` is first looked up in
/// `GET registry/name`.
pub(super) fn registry(
    base: &str,
    name: &str,
    version: &str,
    timeout: Duration,
    limit: u64,
) -> Result<Vec<u8>, String> {
    let listing = format!("{}/{name}", base.trim_end_matches('/'));
    if !version.ends_with(".x") {
        return get(&format!("{listing}/{version}"), timeout, limit);
    }
    let listed: serde_json::Value = serde_json::from_slice(&get(&listing, timeout, limit)?)
        .map_err(|error| format!("{listing}: {error}"))?;
    let known = listed["versions"]
        .as_object()
        .into_iter()
        .flat_map(|versions| versions.keys());
    let best = known
        .filter(|known| is_plain(known) && fits(known, version))
        .max_by_key(|known| super::package::numbers(known));
    get(
        &format!(
            "{listing}/{}",
            best.ok_or_else(|| format!("{listing} lists no version {version}"))?
        ),
        timeout,
        limit,
    )
}

pub(super) fn fits(version: &str, wanted: &str) -> bool {
    version == wanted || wanted.ends_with(".x") && version.starts_with(wanted.trim_end_matches('x'))
}
