//! A Redis server of a test's own, to configure, kill and start again.

use std::process::Stdio;

use redis::{Client, FromRedisValue, RedisResult, cmd};
use tempfile::TempDir;
use tokio::process::{Child, Command};

use super::{faults::until, free_port};

pub struct OwnRedis {
    pub port: u16,
    options: String,
    process: Child,
    folder: TempDir,
}

impl OwnRedis {
    /// With Redis's defaults, but for `options`.
    pub async fn start(options: &str) -> Self {
        let (port, folder) = (free_port(), tempfile::tempdir().unwrap());
        let server = Self {
            port,
            options: options.into(),
            process: spawn(port, options, &folder),
            folder,
        };
        server.wait_until_up().await;
        server
    }

    pub async fn replica_of(primary: &Self) -> Self {
        primary.run("CONFIG SET repl-diskless-sync-delay 0").await;
        let replica = Self::start(&format!("--replicaof 127.0.0.1 {}", primary.port)).await;
        replica.wait_until_in_step().await;
        replica
    }

    pub async fn sentinel_of(primary: &Self) -> Self {
        let monitor = format!("--sentinel monitor main 127.0.0.1 {} 2", primary.port);
        Self::start(&format!("--sentinel {monitor} --sentinel down-after-milliseconds main 1000 --sentinel failover-timeout main 3000")).await
    }

    pub async fn cluster() -> [Self; 3] {
        let node = async || Self::cluster_node(free_port()).await;
        let nodes = [node().await, node().await, node().await];
        cli(&format!(
            "create {}",
            nodes
                .each_ref()
                .map(|node| format!("127.0.0.1:{}", node.port))
                .join(" ")
        ))
        .await;
        for node in &nodes {
            until(async || node.says("CLUSTER INFO", "cluster_state:ok").await).await;
        }
        nodes
    }

    /// A new replica, once all of `nodes` know whose it is. Gossip tells them only that it is one.
    pub async fn cluster_replica_of(primary: &Self, nodes: &[Self]) -> Self {
        let bus_port = free_port();
        let replica = Self::cluster_node(bus_port).await;
        // After a failover, each has the other's role.
        for node in [primary, &replica] {
            node.run("CONFIG SET repl-diskless-sync-delay 0").await;
        }
        let meet = format!("CLUSTER MEET 127.0.0.1 {} {bus_port}", replica.port);
        primary.run(&meet).await;
        let id: String = primary.ask("CLUSTER MYID").await.unwrap();
        let follow = format!("CLUSTER REPLICATE {id}");
        until(async || replica.ask::<()>(&follow).await.is_ok()).await;
        until(async || replica.says("CLUSTER INFO", "cluster_state:ok").await).await;
        replica.wait_until_in_step().await;
        for node in nodes {
            until(async || node.says("CLUSTER NODES", &format!("slave {id}")).await).await;
        }
        replica
    }

    async fn cluster_node(bus_port: u16) -> Self {
        Self::start(&format!("--cluster-enabled yes --cluster-port {bus_port}")).await
    }

    /// The ACL user `app`, whose password is `PASSWORD`.
    pub async fn add_the_manuals_user(&self) {
        let rule = include_str!("../../../docs/stores.md")
            .lines()
            .find(|line| line.starts_with("user app "))
            .unwrap();
        self.run(&rule.replacen("user", "ACL SETUSER", 1)).await;
    }

    /// For a replica.
    pub async fn wait_until_in_step(&self) {
        until(async || self.says("INFO replication", "master_link_status:up").await).await;
    }

    pub async fn says(&self, command: &str, text: &str) -> bool {
        self.ask::<redis::Value>(command)
            .await
            .is_ok_and(|answer| format!("{answer:?}").contains(text))
    }

    /// Deletes the keys of every store's index, as an eviction would.
    pub async fn lose_index(&self) {
        for key in self.ask::<Vec<String>>("KEYS *i:{*").await.unwrap() {
            self.run(&format!("DEL {key}")).await;
        }
    }

    pub async fn kill(&mut self) {
        self.process.kill().await.unwrap();
    }

    pub fn url(&self) -> String {
        format!("redis://127.0.0.1:{}", self.port)
    }

    pub async fn ask<T: FromRedisValue>(&self, command: &str) -> RedisResult<T> {
        let mut connection = Client::open(self.url())?
            .get_multiplexed_async_connection()
            .await?;
        let words: Vec<_> = command.split(' ').collect();
        cmd(words[0])
            .arg(&words[1..])
            .query_async(&mut connection)
            .await
    }

    pub async fn run(&self, command: &str) {
        self.ask::<()>(command).await.expect(command);
    }

    pub async fn crash_and_restart(&mut self) {
        self.kill().await;
        self.process = spawn(self.port, &self.options, &self.folder);
        self.wait_until_up().await;
    }

    async fn wait_until_up(&self) {
        until(async || self.ask::<()>("PING").await.is_ok()).await;
    }
}

fn spawn(port: u16, options: &str, folder: &TempDir) -> Child {
    let mut command = Command::new("redis-server");
    // A Sentinel insists on a file to write to.
    std::fs::write(folder.path().join("redis.conf"), "").unwrap();
    command
        .args([
            "redis.conf",
            "--bind",
            "127.0.0.1",
            "--port",
            &port.to_string(),
        ])
        .args(options.split_whitespace());
    command
        .current_dir(folder)
        .stdout(Stdio::null())
        .kill_on_drop(true)
        .spawn()
        .expect("redis-server is installed")
}

/// Runs `redis-cli --cluster`.
pub async fn cli(arguments: &str) {
    let output = Command::new("redis-cli")
        .arg("--cluster")
        .args(arguments.split(' '))
        .arg("--cluster-yes")
        .output()
        .await;
    assert!(output.as_ref().unwrap().status.success(), "{output:?}");
}
