//! Proofs that must not be accepted. None of them ends anything.

use serde_json::json;

use super::{binding, device::*, is_refused};
use crate::support::*;

#[tokio::test]
async fn a_registration_is_possible_once_and_for_two_minutes() {
    let world = World::with(binding).await;
    let (early, late, thief) = (world.browser(), world.browser(), world.browser());
    let ([path, first], [_, second]) = (
        invitation(&early.login("ann").await),
        invitation(&late.login("ann").await),
    );
    world.wait(MINUTE * 2 - MS);
    let proof = Key::curve().prove(&first);
    assert_eq!(register(&early, &path, &proof).await.status(), 200);
    for again in [proof, Key::curve().prove(&first)] {
        let response = register(&thief, &path, &again).await;
        assert_eq!(
            (response.status().as_u16(), response.set_cookie()),
            (400, None)
        );
    }
    world.wait(MS);
    assert_eq!(
        register(&late, &path, &Key::curve().prove(&second))
            .await
            .status(),
        400
    );
    assert!(early.is_signed_in().await && late.is_signed_in().await);
}

#[tokio::test]
async fn a_bad_registration_is_refused_and_leaves_the_invitation_open() {
    let world = World::probed(binding).await;
    let (browser, key) = (world.browser(), Key::curve());
    let [path, challenge] = invitation(&browser.login("ann").await);
    let with = |field: &str, value| {
        let mut header = key.header();
        header[field] = value;
        key.sign(header, json!({"jti": challenge}))
    };
    let good = key.prove(&challenge);
    let malformed = [
        String::new(),
        "a.b.c".into(),
        format!("{good}.more"),
        key.sign(
            key.header(),
            json!({"jti": challenge, "padding": "x".repeat(4000)}),
        ),
        key.sign(key.header(), json!({"jti": 1})),
        with("alg", json!("none")),
        with("alg", json!("HS256")),
        with("alg", json!("ES384")),
        with("typ", json!("JWT")),
        with("crit", json!(["exp"])),
        with("jwk", json!(null)),
    ];
    world.probe.calls();
    for proof in &malformed {
        assert_eq!(
            register(&browser, &path, proof).await.status(),
            400,
            "{proof}"
        );
    }
    assert_eq!(world.probe.calls(), []);
    let forged = format!("{}{}", &challenge[..22], "A".repeat(21));
    for proof in [
        with("alg", json!("RS256")),
        with("jwk", Key::curve().header()["jwk"].clone()),
        key.prove(&forged),
    ] {
        assert_eq!(
            register(&browser, &path, &proof).await.status(),
            400,
            "{proof}"
        );
    }
    // As earlier drafts have it.
    let proof = key.sign(
        json!({"alg": "ES256", "typ": "dbsc+jwt"}),
        json!({"jti": challenge, "key": key.header()["jwk"]}),
    );
    assert_eq!(register(&browser, &path, &proof).await.status(), 200);
}

#[tokio::test]
async fn only_the_registered_key_and_a_fresh_challenge_of_the_same_session_earn_a_pass() {
    let world = World::with(binding).await;
    let (device, other) = (
        Device::bound(&world, Key::rsa()).await,
        Device::bound(&world, Key::rsa()).await,
    );
    let (thief, old) = (device.thief(&world), device.challenge().await);
    let mut attempts = vec![
        (device.key.prove(&other.challenge().await), 403),
        (device.key.prove(""), 403),
    ];
    attempts.push((Key::curve().prove(&old), 400));
    let used = device.key.prove(&old);
    let refuse = async |attempts: Vec<(String, u16)>| {
        for (proof, status) in attempts {
            let response = device.ask_as(&thief, Some(&proof)).await;
            assert_eq!(
                (response.status().as_u16(), response.set_cookie()),
                (status, None)
            );
            assert_eq!(
                response.header("secure-session-challenge").is_some(),
                status == 403
            );
        }
    };
    refuse(attempts).await;
    assert_eq!(device.ask(Some(&used)).await.status(), 200);
    refuse(vec![(used, 403)]).await;
    let slept_on = device.key.prove(&device.challenge().await);
    world.wait(MINUTE);
    refuse(vec![(slept_on, 403)]).await;
    device.renew().await;
    assert!(is_refused(&thief).await && device.browser.is_signed_in().await);
    assert_eq!(
        (
            world.events(EventKind::ProofRefused).len(),
            world.events(EventKind::Ended).len()
        ),
        (1, 0)
    );
}

#[tokio::test]
async fn one_proof_sent_to_two_nodes_at_once_earns_one_pass() {
    for skip in 0..2 {
        let world = World::probed(binding).await;
        let device = Device::bound(&world, Key::curve()).await;
        let proof = device.key.prove(&device.challenge().await);
        let [a, b] = [0, 1].map(|node| Browser::new(&world.nodes[node..=node]));
        let (a, b) = world
            .probe
            .interrupt(
                skip,
                device.ask_as(&a, Some(&proof)),
                device.ask_as(&b, Some(&proof)),
            )
            .await;
        assert_eq!([a.status(), b.unwrap().status()], [403, 200]);
    }
}

#[tokio::test]
async fn another_sessions_pass_opens_nothing() {
    let world = World::with(binding).await;
    let (victim, own) = (
        Device::bound(&world, Key::curve()).await,
        Device::bound(&world, Key::curve()).await,
    );
    for name in [own.pass_name(), victim.pass_name()] {
        let thief = victim.thief(&world);
        thief
            .0
            .set_cookie(name, &own.browser.0.cookie(own.pass_name()).unwrap());
        assert!(is_refused(&thief).await);
    }
}
