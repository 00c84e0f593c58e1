//! The layer without Axum, around a plain Tower service. It works with `default-features = false`.

use http::{Request, Response, header};
use tower::{BoxError, ServiceBuilder, ServiceExt};
use tower_vigil::{Session, SessionLayer};

async fn count(request: Request<()>) -> Result<Response<String>, BoxError> {
    let session: &Session = request.extensions().get().ok_or("no session layer")?;
    let response = match session
        .update("visits", |n: Option<u64>| n.unwrap_or(0) + 1)
        .await
    {
        Ok(visits) => Response::new(format!("Visit number {visits}")),
        Err(error) => Response::builder()
            .status(error.status())
            .body(error.to_string())?,
    };
    Ok(response)
}

#[tokio::main]
async fn main() -> Result<(), BoxError> {
    // To serve it with hyper, wrap it in `hyper_util::service::TowerToHyperService`.
    let service = ServiceBuilder::new()
        .layer(SessionLayer::default())
        .service_fn(count);

    let first = service.clone().oneshot(Request::new(())).await?;
    let cookie = first.headers()[header::SET_COOKIE]
        .to_str()?
        .split(';')
        .next()
        .unwrap_or_default();
    let second = service
        .oneshot(Request::get("/").header(header::COOKIE, cookie).body(())?)
        .await?;
    println!("{}\n{}", first.body(), second.body());
    Ok(())
}
