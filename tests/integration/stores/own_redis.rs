//! A Redis server of a test's own, to configure, kill and start again.

use std::{net::TcpListener, process::Stdio};

use redis::{Client, FromRedisValue, RedisResult, cmd};
use tempfile::TempDir;
use tokio::process::{Child, Command};

use super::faults::until;

pub struct OwnRedis {
    pub port: u16,
    options: String,
    process: Child,
    folder: TempDir,
}

pub fn free_port() -> u16 {
    TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port()
}

impl OwnRedis {
    /// With Redis's defaults, but for `options`.
    pub async fn start(options: &str) -> Self {
        let (port, folder) = (free_port(), tempfile::tempdir().unwrap());
        let server = Self { port, options: options.into(), process: spawn(port, options, &folder), folder };
        server.wait_until_up().await;
        server
    }

    pub fn url(&self) -> String {
        format!("redis://127.0.0.1:{}", self.port)
    }

    pub async fn ask<T: FromRedisValue>(&self, command: &str) -> RedisResult<T> {
        let mut connection = Client::open(self.url())?.get_multiplexed_async_connection().await?;
        let words: Vec<_> = command.split(' ').collect();
        cmd(words[0]).arg(&words[1..]).query_async(&mut connection).await
    }

    pub async fn run(&self, command: &str) {
        self.ask::<()>(command).await.expect(command);
    }

    pub async fn crash_and_restart(&mut self) {
        self.process.kill().await.unwrap();
        self.process = spawn(self.port, &self.options, &self.folder);
        self.wait_until_up().await;
    }

    async fn wait_until_up(&self) {
        until(async || self.ask::<()>("PING").await.is_ok()).await;
    }
}

fn spawn(port: u16, options: &str, folder: &TempDir) -> Child {
    let mut command = Command::new("redis-server");
    command.args(["--bind", "127.0.0.1", "--port", &port.to_string()]).args(options.split_whitespace());
    command
        .current_dir(folder)
        .stdout(Stdio::null())
        .kill_on_drop(true)
        .spawn()
        .expect("redis-server is installed")
}
