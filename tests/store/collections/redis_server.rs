//! A `redis-server` of one's own on the loopback address, for a test and a benchmark.

use std::io::{BufRead, BufReader, Write};
use std::net::{TcpListener, TcpStream};
use std::process::{Child, Command, Stdio};
use std::time::Duration;

/// Dropping it ends the server, which stores nothing on disk.
pub struct Redis {
    server: Child,
    replies: BufReader<TcpStream>,
    commands: Vec<u8>,
}

impl Redis {
    pub fn start() -> Self {
        let address = TcpListener::bind("127.0.0.1:0")
            .unwrap()
            .local_addr()
            .unwrap();
        let mut server = Command::new("redis-server")
            .args([
                "--bind",
                "127.0.0.1",
                "--save",
                "",
                "--port",
                &address.port().to_string(),
            ])
            .stdout(Stdio::null())
            .spawn()
            .unwrap_or_else(|error| panic!("this needs redis-server on the path: {error}"));
        let stream = loop {
            std::thread::sleep(Duration::from_millis(20));
            assert_eq!(server.try_wait().unwrap(), None, "redis-server has ended");
            if let Ok(stream) = TcpStream::connect(address) {
                break stream;
            }
        };
        stream.set_nodelay(true).unwrap();
        Self {
            server,
            replies: BufReader::new(stream),
            commands: Vec::new(),
        }
    }

    /// Adds a command, whose words are parted by single spaces, to those that the next `reply` sends.
    pub fn queue(&mut self, command: &str) {
        write!(self.commands, "*{}\r\n", command.split(' ').count()).unwrap();
        for word in command.split(' ') {
            write!(self.commands, "${}\r\n{word}\r\n", word.len()).unwrap();
        }
    }

    /// The next reply as a list of words, which is empty for nil. An error is the one word `error`.
    pub fn reply(&mut self) -> Vec<String> {
        self.replies.get_mut().write_all(&self.commands).unwrap();
        self.commands.clear();
        match self.line().split_at(1) {
            ("$", "-1") => Vec::new(),
            ("$", _) => vec![self.line()],
            ("*", count) => (0..count.parse().unwrap())
                .flat_map(|_: i64| self.reply())
                .collect(),
            ("-", _) => vec!["error".into()],
            (_, word) => vec![word.into()],
        }
    }

    fn line(&mut self) -> String {
        let mut line = String::new();
        self.replies.read_line(&mut line).unwrap();
        line.truncate(line.len() - "\r\n".len());
        line
    }
}

impl Drop for Redis {
    fn drop(&mut self) {
        drop((self.server.kill(), self.server.wait()));
    }
}
