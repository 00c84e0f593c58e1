//! What device binding adds to a request, on the memory store.

use std::time::Duration;

use axum::{
    Router,
    body::Body,
    http::{HeaderValue, Request},
    routing::get,
};
use base64::{Engine, prelude::BASE64_URL_SAFE_NO_PAD as BASE64};
use ring::{
    rand::SystemRandom,
    signature::{ECDSA_P256_SHA256_FIXED_SIGNING as P256, EcdsaKeyPair, KeyPair},
};
use tower_vigil::{DeviceBinding, MemoryStore, Session, SessionLayer, testing::ManualClock};

use crate::{
    client::{cookie_from, send, start_session, time_each},
    report::{heading, median, on_one_thread, row},
};

const SESSIONS: u32 = 10_000;
const ROUNDS: usize = 33;

/// The name, whether binding is on, and whether the browsers register.
const CASES: [(&str, bool, bool); 3] = [
    ("Off", false, false),
    ("On, unbound", true, false),
    ("On, bound", true, true),
];

pub fn run() {
    let mut times = [const { Vec::new() }; CASES.len()];
    on_one_thread(async {
        let (clock, mut apps) = (ManualClock::new(), Vec::new());
        for (_, is_on, registers) in CASES {
            let (mut app, mut cookies) = (app(is_on, &clock), Vec::new());
            for n in 0..SESSIONS {
                cookies.push(sign_in(&app, n, registers).await);
            }
            time_each(&mut app, "/read", cookies.iter().map(Some)).await;
            apps.push((app, cookies));
        }
        // From here on, a bound session opens only with its pass.
        clock.advance(Duration::from_secs(11));
        for _ in 0..ROUNDS {
            for ((app, cookies), times) in apps.iter_mut().zip(&mut times) {
                time_each(app, "/read", cookies.iter().map(Some)).await;
                times.push(time_each(app, "/read", cookies.iter().map(Some)).await);
            }
        }
    });
    heading(
        "Device binding",
        &[&[""][..], &CASES.map(|case| case.0)].concat(),
    );
    row(
        "A whole request, in ns",
        times.map(|times| format!("{:.0}", median(times))),
    );
}

fn app(is_on: bool, clock: &ManualClock) -> Router {
    let builder = SessionLayer::builder(MemoryStore::new()).clock(clock.clone());
    let builder = if is_on {
        builder.device_binding(DeviceBinding::new())
    } else {
        builder
    };
    Router::new()
        .route(
            "/seed/{n}",
            get(async |session: Session| session.login("ann").await),
        )
        .route(
            "/read",
            get(async |session: Session| session.user_id().map_or("", |_| "found")),
        )
        .layer(builder.build().unwrap())
        .with_state(())
}

async fn sign_in(app: &Router, n: u32, registers: bool) -> HeaderValue {
    let mut login = start_session(app, n).await;
    if registers {
        let invitation = Vec::from_iter(
            login.headers()["secure-session-registration"]
                .to_str()
                .unwrap()
                .split('"'),
        );
        let request =
            Request::post(invitation[1]).header("secure-session-response", proof(invitation[3]));
        let pass = send(app, request.body(Body::empty()).unwrap())
            .await
            .headers()["set-cookie"]
            .clone();
        login.headers_mut().append("set-cookie", pass);
    }
    cookie_from(&login)
}

fn proof(challenge: &str) -> String {
    let random = SystemRandom::new();
    let stored = EcdsaKeyPair::generate_pkcs8(&P256, &random).unwrap();
    let pair = EcdsaKeyPair::from_pkcs8(&P256, stored.as_ref(), &random).unwrap();
    let [x, y] = [1, 33].map(|at| BASE64.encode(&pair.public_key().as_ref()[at..at + 32]));
    let header = format!(
        r#"{{"alg":"ES256","typ":"dbsc+jwt","jwk":{{"kty":"EC","crv":"P-256","x":"{x}","y":"{y}"}}}}"#
    );
    let message = [header, format!(r#"{{"jti":"{challenge}"}}"#)]
        .map(|part| BASE64.encode(part))
        .join(".");
    format!(
        "{message}.{}",
        BASE64.encode(pair.sign(&random, message.as_bytes()).unwrap())
    )
}
