//! What each library does under races and odd cookies, on its memory store.

use std::time::Duration;

use axum::http::HeaderValue;
use futures_util::future::join_all;

use crate::{
    apps::Contender,
    client::{get, is_found, seed},
    report::{heading, on_one_thread, row},
};

pub fn run() {
    let columns = [
        "",
        "Of 50 parallel writes, kept",
        "A logout holds against a slow request",
        "Found beside a Latin-1 cookie",
    ];
    heading("Behaviour", &columns);
    for contender in Contender::LIBRARIES {
        on_one_thread(async {
            let app = contender.in_memory().await;
            let cookies = seed(&app, 3).await;
            let call = async |path: String, cookie| is_found(&get(&app, &path, Some(cookie)).await);

            join_all((0..50).map(|n| call(format!("/slow/{n}"), &cookies[0]))).await;
            let kept = join_all((0..50).map(|n| call(format!("/has/{n}"), &cookies[0]))).await;

            let logout = async {
                tokio::time::sleep(Duration::from_millis(10)).await;
                call("/logout".into(), &cookies[1]).await
            };
            tokio::join!(call("/slow/a".into(), &cookies[1]), logout);
            let holds = !call("/read".into(), &cookies[1]).await;

            let latin =
                HeaderValue::from_bytes(&[b"name=Andr\xe9; ", cookies[2].as_bytes()].concat())
                    .unwrap();
            let word = |yes| String::from(if yes { "yes" } else { "no" });
            let count = kept.into_iter().filter(|kept| *kept).count();
            row(
                contender.name(),
                [
                    count.to_string(),
                    word(holds),
                    word(call("/read".into(), &latin).await),
                ],
            );
        });
    }
}
