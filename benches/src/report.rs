//! Tables, statistics and the process's surroundings.

use tokio::runtime::Builder;

pub fn heading(title: &str, columns: &[&str]) {
    println!(
        "\n### {title}\n\n| {} |\n|{}",
        columns.join(" | "),
        "---|".repeat(columns.len())
    );
}

pub fn row(label: &str, cells: impl IntoIterator<Item = String>) {
    println!("| {label} | {} |", Vec::from_iter(cells).join(" | "));
}

pub fn quantile(values: &mut [f64], fraction: f64) -> f64 {
    values.sort_by(f64::total_cmp);
    values[((values.len() - 1) as f64 * fraction).round() as usize]
}

pub fn median(values: impl IntoIterator<Item = f64>) -> f64 {
    quantile(&mut Vec::from_iter(values), 0.5)
}

pub fn resident_bytes() -> f64 {
    let status = std::fs::read_to_string("/proc/self/status").expect("Linux");
    let line = status
        .lines()
        .find_map(|line| line.strip_prefix("VmRSS:"))
        .unwrap();
    line.trim().trim_end_matches(" kB").parse::<f64>().unwrap() * 1024.0
}

pub fn server_url(name: &str) -> String {
    std::env::var(name).unwrap_or_else(|_| panic!("{name} is not set; use benches/run"))
}

pub fn on_one_thread<T>(work: impl Future<Output = T>) -> T {
    Builder::new_current_thread()
        .enable_all()
        .build()
        .unwrap()
        .block_on(work)
}

pub fn on_all_cores<T>(work: impl Future<Output = T>) -> T {
    Builder::new_multi_thread()
        .enable_all()
        .build()
        .unwrap()
        .block_on(work)
}

/// The figures that the Redis server keeps.
pub struct RedisInfo(redis::aio::MultiplexedConnection);

impl RedisInfo {
    pub async fn connect() -> Self {
        let client = redis::Client::open(server_url("REDIS_URL")).unwrap();
        Self(client.get_multiplexed_async_connection().await.unwrap())
    }

    pub async fn get<T: redis::FromRedisValue>(&mut self, name: &str) -> T {
        redis::cmd("INFO")
            .query_async::<redis::InfoDict>(&mut self.0)
            .await
            .unwrap()
            .get(name)
            .unwrap()
    }
}
