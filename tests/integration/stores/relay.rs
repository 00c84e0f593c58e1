//! A TCP relay in front of a server, as a load balancer or a port mapping is.

use std::sync::{Arc, Mutex};

use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::{TcpListener, TcpStream},
    sync::Notify,
};

#[derive(Clone)]
pub struct Relay {
    /// The server's URL, through the relay.
    pub url: String,
    target: Arc<Mutex<String>>,
    silence: Arc<Notify>,
    trap: Arc<Mutex<Option<&'static str>>>,
}

fn address(url: &str) -> &str {
    url.split('/').nth(2).unwrap().rsplit('@').next().unwrap()
}

impl Relay {
    pub async fn to(url: &str) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let own = url.replace(address(url), &listener.local_addr().unwrap().to_string());
        let relay = Self {
            url: own,
            target: Arc::new(Mutex::new(address(url).into())),
            silence: Arc::default(),
            trap: Arc::default(),
        };
        let Self {
            target,
            silence,
            trap,
            ..
        } = relay.clone();
        tokio::spawn(async move {
            while let Ok((mut near, _)) = listener.accept().await {
                let (target, silence, trap) = (
                    target.lock().unwrap().clone(),
                    silence.clone(),
                    trap.clone(),
                );
                tokio::spawn(async move {
                    let Ok(mut far) = TcpStream::connect(target).await else {
                        return;
                    };
                    [&near, &far]
                        .iter()
                        .for_each(|side| side.set_nodelay(true).unwrap());
                    tokio::select! {
                        _ = pass(&mut near, &mut far, &trap) => {}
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

    /// The next connection to send `text` still reaches the server, but gets no more answers.
    #[cfg(feature = "redis")]
    pub fn lose_answers_from(&self, text: &'static str) {
        *self.trap.lock().unwrap() = Some(text);
    }

    /// The open connections stay open, and pass nothing more.
    pub fn fall_silent(&self) {
        self.silence.notify_waiters();
    }
}

async fn pass(near: &mut TcpStream, far: &mut TcpStream, trap: &Mutex<Option<&str>>) -> Option<()> {
    let (mut up, mut down, mut is_deaf) = (vec![0; 1 << 16], vec![0; 1 << 16], false);
    loop {
        tokio::select! {
            read = near.read(&mut up) => {
                let sent = &up[..read.ok().filter(|read| *read > 0)?];
                is_deaf |= trap.lock().unwrap().take_if(|text| String::from_utf8_lossy(sent).contains(*text)).is_some();
                far.write_all(sent).await.ok()?;
            }
            read = far.read(&mut down) => {
                let answer = &down[..read.ok().filter(|read| *read > 0)?];
                near.write_all(if is_deaf { &[] } else { answer }).await.ok()?;
            }
        }
    }
}
