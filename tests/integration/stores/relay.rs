//! A TCP relay in front of a server, as a load balancer or a port mapping is.

use std::sync::{Arc, Mutex};

use tokio::{
    io::copy_bidirectional,
    net::{TcpListener, TcpStream},
    sync::Notify,
};

#[derive(Clone)]
pub struct Relay {
    /// The server's URL, through the relay.
    pub url: String,
    target: Arc<Mutex<String>>,
    silence: Arc<Notify>,
}

fn address(url: &str) -> &str {
    url.split('/').nth(2).unwrap().rsplit('@').next().unwrap()
}

impl Relay {
    pub async fn to(url: &str) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let own = url.replace(address(url), &listener.local_addr().unwrap().to_string());
        let relay =
            Self { url: own, target: Arc::new(Mutex::new(address(url).into())), silence: Arc::default() };
        let Self { target, silence, .. } = relay.clone();
        tokio::spawn(async move {
            while let Ok((mut near, _)) = listener.accept().await {
                let (target, silence) = (target.lock().unwrap().clone(), silence.clone());
                tokio::spawn(async move {
                    let Ok(mut far) = TcpStream::connect(target).await else { return };
                    [&near, &far].iter().for_each(|side| side.set_nodelay(true).unwrap());
                    tokio::select! {
                        _ = copy_bidirectional(&mut near, &mut far) => {}
                        () = silence.notified() => std::future::pending().await,
                    }
                });
            }
        });
        relay
    }

    /// New connections go to `url`. Those that are open stay where they are.
    #[cfg(any(feature = "postgres", feature = "redis"))]
    pub fn switch_to(&self, url: &str) {
        *self.target.lock().unwrap() = address(url).into();
    }

    /// The open connections stay open, and pass nothing more.
    pub fn fall_silent(&self) {
        self.silence.notify_waiters();
    }
}
