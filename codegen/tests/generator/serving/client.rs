//! A service on a port of its own, and a client that can send a request in any state.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::process::{Child, Stdio};
use std::time::Duration;

use serde_json::Value;

use crate::Project;

pub const JSON: &str = "Content-Type: application/fhir+json";
pub const XML: &str = "Content-Type: application/fhir+xml";

pub struct Service {
    pub process: Child,
    pub address: String,
}

pub struct Reply {
    pub status: u16,
    pub head: String,
    pub body: String,
}

impl Service {
    pub fn start(project: &Project, flags: &str) -> Self {
        let arguments = format!("serve --listen 127.0.0.1:0 {flags}");
        let mut command = project.command(arguments.trim());
        let mut process = command
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap();
        let mut url = String::new();
        BufReader::new(process.stdout.as_mut().unwrap())
            .read_line(&mut url)
            .unwrap();
        let Some(address) = url.trim().strip_prefix("http://") else {
            panic!("{:?}", process.wait_with_output());
        };
        Self {
            address: address.to_owned(),
            process,
        }
    }

    /// Opens a connection, and sends the head of a request.
    pub fn begin(&self, line: &str, headers: &[&str]) -> TcpStream {
        let mut stream = TcpStream::connect(&self.address).unwrap();
        stream
            .set_read_timeout(Some(Duration::from_secs(300)))
            .unwrap();
        let headers = String::from_iter(headers.iter().flat_map(|header| [header, "\r\n"]));
        write!(stream, "{line} HTTP/1.1\r\nHost: test\r\n{headers}\r\n").unwrap();
        stream
    }

    /// The same for a POST, once the service has asked for its body.
    pub fn under_way(&self, length: usize) -> TcpStream {
        let length = format!("Content-Length: {length}");
        let stream = self.begin("POST /$validate", &[JSON, &length, "Expect: 100-continue"]);
        assert_eq!(Reply::on(&stream).status, 100);
        stream
    }

    pub fn get(&self, path: &str) -> Reply {
        Reply::on(&self.begin(&format!("GET {path}"), &[]))
    }

    pub fn post(&self, path: &str, headers: &[&str], body: impl AsRef<[u8]>) -> Reply {
        let length = format!("Content-Length: {}", body.as_ref().len());
        let mut stream = self.begin(&format!("POST {path}"), &[headers, &[&length]].concat());
        stream.write_all(body.as_ref()).unwrap();
        Reply::on(&stream)
    }

    /// Ends it, and gives all that it printed after its URL.
    pub fn log(mut self) -> String {
        self.process.kill().unwrap();
        let mut log = String::new();
        let mut all = self
            .process
            .stdout
            .take()
            .unwrap()
            .chain(self.process.stderr.take().unwrap());
        all.read_to_string(&mut log).unwrap();
        log
    }
}

impl Drop for Service {
    fn drop(&mut self) {
        let _ = self.process.kill();
        let _ = self.process.wait();
    }
}

impl Reply {
    pub fn on(stream: &TcpStream) -> Self {
        let mut reader = BufReader::new(stream);
        let mut head = String::new();
        while !head.ends_with("\r\n\r\n") {
            assert_ne!(
                reader.read_line(&mut head).unwrap(),
                0,
                "closed after {head:?}"
            );
        }
        let length = head
            .lines()
            .find_map(|line| line.strip_prefix("content-length: "));
        let mut body = String::new();
        let mut rest = reader.take(length.map_or(0, |length| length.parse().unwrap()));
        rest.read_to_string(&mut body).unwrap();
        Self {
            status: head[9..12].parse().unwrap(),
            head,
            body,
        }
    }

    pub fn json(&self) -> Value {
        serde_json::from_str(&self.body).unwrap()
    }

    /// Each error of a verdict, as its line, its column and its code.
    #[track_caller]
    pub fn errors(&self) -> Vec<String> {
        assert_eq!(self.status, 200, "{}", self.body);
        let outcome = self.json();
        let issues = outcome["issue"].as_array().unwrap().iter();
        let summary = |issue: &Value| {
            let [line, column] = [0, 1].map(|place| &issue["extension"][place]["valueInteger"]);
            format!(
                "{line}:{column} {}",
                issue["details"]["coding"][0]["code"].as_str().unwrap()
            )
        };
        issues
            .filter(|issue| issue["severity"] == "error")
            .map(summary)
            .collect()
    }

    #[track_caller]
    pub fn assert_refused(&self, status: u16, cause: &str) {
        assert_eq!(self.status, status, "{}", self.body);
        crate::assert_mentions(&self.body, &["OperationOutcome", "\"error\"", cause]);
    }
}
