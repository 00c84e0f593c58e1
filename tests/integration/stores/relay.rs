//! A TCP relay in front of a server, as a load balancer or a port mapping is.

use std::{
    sync::{
        Arc, Mutex,
        atomic::{AtomicUsize, Ordering::Relaxed},
    },
    time::Duration,
};

use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::{TcpListener, TcpStream},
    sync::{Notify, oneshot},
    time::sleep,
};

#[derive(Clone)]
pub struct Relay {
    /// The server's URL, through the relay.
    pub url: String,
    state: Arc<State>,
}

#[derive(Default)]
struct State {
    settings: Mutex<Settings>,
    silence: Notify,
    cut: Notify,
    connections: AtomicUsize,
}

#[derive(Default)]
struct Settings {
    target: String,
    opening: Duration,
    round_trip: Duration,
    deaf_from: Option<&'static str>,
    stop_at: Option<(&'static str, oneshot::Sender<Stopped>)>,
    rewrite: Option<(&'static str, &'static str)>,
    replace_answer: Option<(&'static str, &'static str)>,
}

/// A message that is held back until this is dropped.
pub struct Stopped(#[allow(dead_code)] oneshot::Sender<()>);

fn address(url: &str) -> &str {
    url.split('/').nth(2).unwrap().rsplit('@').next().unwrap()
}

#[allow(dead_code, reason = "each store's tests use some of these")]
impl Relay {
    pub async fn to(url: &str) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let relay = Self {
            url: url.replace(address(url), &listener.local_addr().unwrap().to_string()),
            state: Arc::default(),
        };
        relay.switch_to(url);
        let state = relay.state.clone();
        tokio::spawn(async move {
            while let Ok((near, _)) = listener.accept().await {
                state.connections.fetch_add(1, Relaxed);
                tokio::spawn(serve(near, state.clone()));
            }
        });
        relay
    }

    /// How many connections have been made so far.
    pub fn connections(&self) -> usize {
        self.state.connections.load(Relaxed)
    }

    /// New connections go to `url`. Those that are open stay where they are.
    pub fn switch_to(&self, url: &str) {
        self.state.settings.lock().unwrap().target = address(url).into();
    }

    /// New connections get no answer for this long.
    pub fn delay_opening(&self, time: Duration) {
        self.state.settings.lock().unwrap().opening = time;
    }

    pub fn set_round_trip(&self, time: Duration) {
        self.state.settings.lock().unwrap().round_trip = time;
    }

    /// The next connection to send `text` still reaches the server, but gets no more answers.
    pub fn lose_answers_from(&self, text: &'static str) {
        self.state.settings.lock().unwrap().deaf_from = Some(text);
    }

    /// Holds the next message with `text` back. The future is ready once that has come.
    pub fn stop_at(&self, text: &'static str) -> oneshot::Receiver<Stopped> {
        let (has_come, stopped) = oneshot::channel();
        self.state.settings.lock().unwrap().stop_at = Some((text, has_come));
        stopped
    }

    /// Replaces text on its way to the server, with as many bytes.
    pub fn rewrite(&self, from: &'static str, to: &'static str) {
        self.state.settings.lock().unwrap().rewrite = Some((from, to));
    }

    /// Replaces text in the next answer that has it.
    pub fn replace_answer(&self, from: &'static str, to: &'static str) {
        self.state.settings.lock().unwrap().replace_answer = Some((from, to));
    }

    /// The open connections stay open, and pass nothing more.
    pub fn fall_silent(&self) {
        self.state.silence.notify_waiters();
    }

    /// Closes the open connections.
    pub fn cut(&self) {
        self.state.cut.notify_waiters();
    }
}

async fn serve(mut near: TcpStream, state: Arc<State>) {
    let (target, opening) = {
        let settings = state.settings.lock().unwrap();
        (settings.target.clone(), settings.opening)
    };
    pause(opening).await;
    let Ok(mut far) = TcpStream::connect(target).await else {
        return;
    };
    near.set_nodelay(true).unwrap();
    far.set_nodelay(true).unwrap();
    tokio::select! {
        biased;
        () = state.cut.notified() => {}
        () = state.silence.notified() => std::future::pending().await,
        _ = pass(&mut near, &mut far, &state.settings) => {}
    }
}

async fn pause(time: Duration) {
    if !time.is_zero() {
        sleep(time).await;
    }
}

async fn pass(near: &mut TcpStream, far: &mut TcpStream, settings: &Mutex<Settings>) -> Option<()> {
    let (mut up, mut down, mut is_deaf) = (vec![0; 1 << 16], vec![0; 1 << 16], false);
    loop {
        tokio::select! {
            read = near.read(&mut up) => {
                let sent = &mut up[..read.ok().filter(|read| *read > 0)?];
                is_deaf |= inspect(sent, settings).await;
                far.write_all(sent).await.ok()?;
            }
            read = far.read(&mut down) => {
                let answer = &down[..read.ok().filter(|read| *read > 0)?];
                let answer = replace_in(answer, settings);
                near.write_all(if is_deaf { &[] } else { &answer }).await.ok()?;
            }
        }
    }
}

fn replace_in(answer: &[u8], settings: &Mutex<Settings>) -> Vec<u8> {
    let mut settings = settings.lock().unwrap();
    let mut answer = answer.to_vec();
    if let Some((from, to)) = settings.replace_answer
        && let Some(at) = memchr::memmem::find(&answer, from.as_bytes())
    {
        answer.splice(at..at + from.len(), to.bytes());
        settings.replace_answer = None;
    }
    answer
}

/// Does to a message what the settings say. Returns whether answers are lost from now on.
async fn inspect(sent: &mut [u8], settings: &Mutex<Settings>) -> bool {
    let find = |sent: &[u8], text: &str| memchr::memmem::find(sent, text.as_bytes());
    let (goes_deaf, stop, round_trip) = {
        let mut settings = settings.lock().unwrap();
        if let Some((from, to)) = settings.rewrite
            && let Some(at) = find(sent, from)
        {
            sent[at..at + from.len()].copy_from_slice(to.as_bytes());
        }
        let deaf_from = settings
            .deaf_from
            .take_if(|text| find(sent, text).is_some());
        let stop = settings
            .stop_at
            .take_if(|(text, _)| find(sent, text).is_some());
        (deaf_from.is_some(), stop, settings.round_trip)
    };
    if let Some((_, has_come)) = stop {
        let (go_on, released) = oneshot::channel();
        let _ = has_come.send(Stopped(go_on));
        let _ = released.await;
    }
    pause(round_trip).await;
    goes_deaf
}
