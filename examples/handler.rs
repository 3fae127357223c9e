//! An axum handler that validates a document against US Core, and answers with an OperationOutcome.

use std::sync::Arc;

use axum::body::{Body, Bytes, to_bytes};
use axum::extract::State;
use axum::http::{Request, StatusCode};
use axum::routing::post;
use axum::{Json, Router};
use fhirforge_r4::prelude::*;
use fhirforge_r4::rt::MemoryTerminology;
use fhirforge_r4_documents::USCoreDocumentReferenceProfile;
use tower_service::Service;

async fn validate(
    State(validator): State<Validator<'static>>,
    body: Bytes,
) -> (StatusCode, Json<OperationOutcome>) {
    let outcome = validator.validate_text(body);
    let status = if outcome.is_valid() {
        StatusCode::OK
    } else {
        StatusCode::UNPROCESSABLE_ENTITY
    };
    (status, Json(outcome.into()))
}

fn app() -> Router {
    let terminology = Arc::new(MemoryTerminology::new());
    let validator = fhirforge_r4_documents::validator()
        .with::<USCoreDocumentReferenceProfile>()
        .with_shared_terminology(terminology);
    Router::new()
        .route("/DocumentReference/$validate", post(validate))
        .with_state(validator)
}

/// A server would pass `app()` to `axum::serve`. This sends it one request.
fn main() -> Result<(), Box<dyn std::error::Error>> {
    let document = r#"{"resourceType": "DocumentReference", "status": "current", "content": [{"attachment": {"title": "Note"}}]}"#;
    let request = Request::post("/DocumentReference/$validate").body(Body::from(document))?;
    let response = pollster::block_on(app().call(request))?;
    assert_eq!(response.status(), StatusCode::UNPROCESSABLE_ENTITY);

    let answer = OperationOutcome::from_json(pollster::block_on(to_bytes(
        response.into_body(),
        usize::MAX,
    ))?)?;
    assert!(
        answer
            .issue
            .iter()
            .any(|issue| issue.severity == IssueSeverity::Error)
    );
    println!("{}", answer.to_json_pretty()?);
    Ok(())
}
