//! Connects to the URL that it is given, and says how that went.

#[cfg(feature = "postgres")]
use tower_vigil::PostgresStore as Store;
#[cfg(feature = "redis")]
use tower_vigil::RedisStore as Store;

#[tokio::main(flavor = "current_thread")]
async fn main() {
    match Store::connect(std::env::args().nth(1).expect("a URL")).await {
        Ok(_) => println!("connected"),
        Err(error) => println!("refused: {error}"),
    }
}
