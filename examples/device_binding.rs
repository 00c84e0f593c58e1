//! Sessions that are bound to a device, with the login and the layer where you choose. Put TLS in front.
//!
//! `cargo run --example device_binding --features device-binding -- --login /account --layer route_layer`

use std::{net::SocketAddr, time::Duration};

use axum::{
    Router,
    response::{Html, Redirect},
    routing::get,
};
use tokio::net::TcpListener;
use tower_vigil::{DeviceBinding, MemoryStore, Session, SessionLayer};

async fn page(session: Session) -> Html<String> {
    let heading = match session.user_id() {
        Some(_) if session.is_device_bound() => "bound",
        Some(_) => "unbound",
        None => "anonymous",
    };
    Html(format!(
        "<!doctype html><h1>{heading}</h1><form method=post><button>Sign in</button></form>"
    ))
}

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    tracing_subscriber::fmt()
        .with_writer(std::io::stderr)
        .init();
    let mut args = pico_args::Arguments::from_env();
    let login_path: String = args
        .opt_value_from_str("--login")?
        .unwrap_or("/login".into());
    let next: String = args.opt_value_from_str("--next")?.unwrap_or("/home".into());
    let arrangement: String = args
        .opt_value_from_str("--layer")?
        .unwrap_or("layer".into());
    let lifetime = Duration::from_secs(args.opt_value_from_str("--lifetime")?.unwrap_or(600));
    let port: u16 = args.opt_value_from_str("--port")?.unwrap_or(3000);

    let binding = DeviceBinding::new().lifetime(lifetime);
    let layer = SessionLayer::builder(MemoryStore::new())
        .device_binding(binding)
        .build()?;
    // A real app checks a password first.
    let login =
        async move |session: Session| session.login("ann").await.map(|()| Redirect::to(&next));
    let routes = Router::new()
        .route(&login_path, get(page).post(login))
        .route("/home", get(page))
        .route("/account/orders", get(page));
    let app = match arrangement.as_str() {
        // Only this one passes a path without a route through the layer.
        "layer" => routes.layer(layer),
        "route_layer" => routes.route_layer(layer),
        "merge" => routes.layer(layer).merge(Router::new()),
        "nest" => Router::new().nest("/app", routes.layer(layer)),
        _ => return Err("--layer takes layer, route_layer, merge or nest".into()),
    };

    let listener = TcpListener::bind(("127.0.0.1", port)).await?;
    println!("Put TLS in front of http://{}", listener.local_addr()?);
    Ok(axum::serve(
        listener,
        app.into_make_service_with_connect_info::<SocketAddr>(),
    )
    .await?)
}
