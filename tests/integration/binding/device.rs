//! A scripted stand-in for a browser's side of the protocol. `tests/browser` has the real one.

use base64::{Engine, prelude::BASE64_URL_SAFE_NO_PAD as BASE64};
use ring::{
    rand::SystemRandom,
    rsa,
    signature::{ECDSA_P256_SHA256_FIXED_SIGNING as P256, EcdsaKeyPair, KeyPair, RSA_PKCS1_SHA256},
};
use serde_json::{Value, json};

use crate::support::*;

pub enum Key {
    Curve(EcdsaKeyPair),
    Rsa(rsa::KeyPair),
}

/// A browser that has registered.
pub struct Device {
    pub browser: Browser,
    pub key: Key,
    pub instructions: Value,
}

impl Key {
    pub fn curve() -> Self {
        let random = SystemRandom::new();
        let stored = EcdsaKeyPair::generate_pkcs8(&P256, &random).unwrap();
        Self::Curve(EcdsaKeyPair::from_pkcs8(&P256, stored.as_ref(), &random).unwrap())
    }

    pub fn rsa() -> Self {
        Self::Rsa(
            rsa::KeyPair::from_pkcs8(include_bytes!("../../fixtures/test-rsa-key.der")).unwrap(),
        )
    }

    pub fn header(&self) -> Value {
        let (alg, jwk) = match self {
            Self::Curve(pair) => {
                let [x, y] =
                    [1, 33].map(|at| BASE64.encode(&pair.public_key().as_ref()[at..at + 32]));
                (
                    "ES256",
                    json!({"kty": "EC", "crv": "P-256", "x": x, "y": y}),
                )
            }
            Self::Rsa(pair) => {
                let parts = rsa::PublicKeyComponents::<Vec<u8>>::from(pair.public());
                (
                    "RS256",
                    json!({"kty": "RSA", "n": BASE64.encode(parts.n), "e": BASE64.encode(parts.e)}),
                )
            }
        };
        json!({"alg": alg, "typ": "dbsc+jwt", "jwk": jwk})
    }

    pub fn sign(&self, header: Value, claims: Value) -> String {
        let message = [header, claims]
            .map(|part| BASE64.encode(part.to_string()))
            .join(".");
        let (random, mut signature) = (SystemRandom::new(), vec![0; 256]);
        match self {
            Self::Curve(pair) => {
                signature = pair
                    .sign(&random, message.as_bytes())
                    .unwrap()
                    .as_ref()
                    .into()
            }
            Self::Rsa(pair) => pair
                .sign(
                    &RSA_PKCS1_SHA256,
                    &random,
                    message.as_bytes(),
                    &mut signature,
                )
                .unwrap(),
        }
        format!("{message}.{}", BASE64.encode(signature))
    }

    pub fn prove(&self, challenge: &str) -> String {
        self.sign(self.header(), json!({"jti": challenge}))
    }
}

/// The path and the challenge of each offer in the response to a login.
pub fn offers(response: &Response<String>) -> Vec<[String; 2]> {
    let lines = response.headers().get_all("secure-session-registration");
    Vec::from_iter(lines.iter().map(|line| {
        let parts = Vec::from_iter(line.to_str().unwrap().split('"'));
        assert_eq!(
            [parts[0], parts[2], parts[4]],
            ["(ES256 RS256);path=", ";challenge=", ""]
        );
        [parts[1].into(), parts[3].into()]
    }))
}

/// The first offer.
pub fn invitation(response: &Response<String>) -> [String; 2] {
    offers(response).remove(0)
}

pub async fn register(browser: &Browser, path: &str, proof: &str) -> Response<String> {
    browser
        .visit(Request::post(path).header("secure-session-response", proof))
        .await
}

impl Device {
    pub async fn registered(browser: Browser, login: &Response<String>, key: Key) -> Self {
        let [path, challenge] = invitation(login);
        let response = register(&browser, &path, &key.prove(&challenge)).await;
        assert_eq!(response.status(), 200, "{}", response.body());
        Self {
            browser,
            key,
            instructions: serde_json::from_str(response.body()).unwrap(),
        }
    }

    /// Takes up every offer at once, as Chromium does. The last is sent first, which is the harder order.
    pub async fn offered(browser: Browser, login: &Response<String>, key: Key) -> Option<Self> {
        let attempts = offers(login)
            .into_iter()
            .rev()
            .map(async |[path, challenge]| register(&browser, &path, &key.prove(&challenge)).await);
        let mut responses = futures_util::future::join_all(attempts).await;
        responses.retain(|response| response.status() == 200);
        assert!(responses.len() <= 1);
        Some(Self {
            browser,
            key,
            instructions: serde_json::from_str(responses.pop()?.body()).unwrap(),
        })
    }

    /// Where it renews.
    pub fn path(&self) -> &str {
        self.instructions["refresh_url"]
            .as_str()
            .unwrap()
            .split_once('?')
            .unwrap()
            .0
    }

    /// Ann's, once the requests from before the registration have had their time.
    pub async fn bound(world: &World, key: Key) -> Self {
        let browser = world.browser();
        let device = Self::registered(browser.clone(), &browser.login("ann").await, key).await;
        browser.click().await;
        world.wait(SECOND * 10);
        device
    }

    pub fn pass_name(&self) -> &str {
        self.instructions["credentials"][0]["name"]
            .as_str()
            .unwrap()
    }

    /// A browser that has copied the token alone.
    pub fn thief(&self, world: &World) -> Browser {
        let thief = world.browser();
        thief.0.set_cookie(COOKIE, &self.browser.token().unwrap());
        thief
    }

    /// The response's cookie goes to `browser`. Values are quoted, as the specification has them.
    pub async fn ask_as(&self, browser: &Browser, proof: Option<&str>) -> Response<String> {
        let mut request = Request::post(self.instructions["refresh_url"].as_str().unwrap()).header(
            "sec-secure-session-id",
            self.instructions["session_identifier"].to_string(),
        );
        if let Some(proof) = proof {
            request = request.header("secure-session-response", format!("\"{proof}\""));
        }
        browser.visit(request).await
    }

    pub async fn ask(&self, proof: Option<&str>) -> Response<String> {
        self.ask_as(&self.browser, proof).await
    }

    pub async fn challenge(&self) -> String {
        let response = self.ask(None).await;
        assert_eq!(response.status(), 403, "{}", response.body());
        let (challenge, id) = response
            .header("secure-session-challenge")
            .unwrap()
            .split_once(";id=")
            .unwrap();
        assert_eq!(id, self.instructions["session_identifier"].to_string());
        challenge.trim_matches('"').into()
    }

    pub async fn renew(&self) {
        let response = self
            .ask(Some(&self.key.prove(&self.challenge().await)))
            .await;
        assert_eq!(
            serde_json::from_str::<Value>(response.body()).unwrap(),
            self.instructions
        );
    }

    pub async fn is_told_to_stop(&self) -> bool {
        let stop = json!({"session_identifier": self.instructions["session_identifier"], "continue": false});
        serde_json::from_str::<Value>(self.ask(None).await.body())
            .is_ok_and(|answer| answer == stop)
    }
}
