"""Access, body limits and the shape of errors, case by case. tests/security repeats them on the services."""

import json

import httpx
import pytest

from mirrormesh import errors
from mirrormesh._base.limits import MAX_JSON_BYTES, MAX_JSON_DEPTH
from mirrormesh.service.http import raise_for_detail
from mirrormesh.service.options import ServiceOptions
from tests.service import toy

TRUSTED = {"host": "0.0.0.0", "trusted_network": True}


async def ask(method="GET", path="/private", options=None, **request):
    app = toy.build(ServiceOptions(**options or {}))
    transport = httpx.ASGITransport(app, raise_app_exceptions=False)
    async with httpx.AsyncClient(transport=transport, base_url="http://127.0.0.1:8000") as client:
        return await client.request(method, path, **request)


@pytest.mark.parametrize(
    ("header", "status"),
    [
        (b"Bearer s3cret", 200),
        (b"bearer s3cret", 200),
        (b"", 401),
        (b"s3cret", 401),
        (b"Basic s3cret", 401),
        (b"Bearer s3cre", 401),
        (b"Bearer s3crett", 401),
        (b"Bearer \xff", 401),
    ],
)
async def test_only_the_exact_token_opens_a_route(header, status):
    answer = await ask(options={"token": "s3cret"}, headers={b"authorization": header})
    assert answer.status_code == status
    assert ("www-authenticate" in answer.headers) == (status == 401)


@pytest.mark.parametrize(
    ("path", "status"),
    [
        ("/", 200),
        ("/healthz", 200),
        ("/static/app.js", 200),
        ("/static/%2e%2e/private", 404),
        ("/staticky", 401),
        ("/healthz/more", 401),
        ("/openapi.json", 401),
        ("/private?token=s3cret", 401),
    ],
)
async def test_public_paths_are_exact(path, status):
    assert (await ask(path=path, options={"token": "s3cret"})).status_code == status


@pytest.mark.parametrize(("path", "status"), [("/healthz", 200), ("/", 200), ("/private", 401)])
async def test_head_needs_the_token_where_get_does(path, status):
    assert (await ask("HEAD", path, {"token": "s3cret"})).status_code == status


@pytest.mark.parametrize(
    ("options", "host", "status"),
    [
        ({}, "localhost:8000", 200),
        ({}, "[::1]:8000", 200),
        ({}, "LOCALHOST.", 200),
        ({}, "rebound.example:8000", 403),
        ({}, "localhost.rebound.example", 403),
        ({}, "127.0.0.1.rebound.example", 403),
        ({}, "coordinator:8000", 403),
        ({}, "[", 403),
        ({"token": "s3cret"}, "rebound.example", 403),
        ({"allowed_hosts": ("mesh.example",)}, "mesh.example:443", 200),
        ({"allowed_hosts": ("https://mesh.example:8443/",)}, "mesh.example", 200),
        (TRUSTED, "coordinator:8000", 200),
        (TRUSTED, "127.0.0.1:18000", 200),
        (TRUSTED, "node-0.nodes.default.svc.cluster.local", 200),
        (TRUSTED, "rebound.example:8000", 403),
        (TRUSTED, "rebound.example.", 403),
        ({"host": "0.0.0.0", "token": "s3cret"}, "node-0.nodes", 200),
    ],
)
async def test_a_name_that_could_be_rebound_is_refused(options, host, status):
    answer = await ask(options=options, headers={"host": host, "authorization": "Bearer s3cret"})
    assert answer.status_code == status
    assert ("--allowed-hosts" in answer.text) == (status == 403)


@pytest.mark.parametrize(
    ("method", "headers", "status"),
    [
        ("POST", {"origin": "http://127.0.0.1:8000", "sec-fetch-site": "same-origin"}, 200),
        ("POST", {"origin": "https://proxy.example"}, 200),
        ("POST", {"origin": "https://foreign.example"}, 403),
        ("POST", {"origin": "http://127.0.0.1:8001"}, 403),
        ("POST", {"origin": "null"}, 403),
        ("POST", {"sec-fetch-site": "cross-site", "sec-fetch-dest": "document"}, 403),
        ("OPTIONS", {"origin": "https://foreign.example", "access-control-request-method": "POST"}, 403),
        ("GET", {"sec-fetch-site": "cross-site", "sec-fetch-dest": "document"}, 200),
        ("GET", {"sec-fetch-site": "cross-site", "sec-fetch-dest": "script"}, 403),
        ("GET", {"sec-fetch-site": "same-site", "sec-fetch-dest": "iframe"}, 403),
    ],
)
async def test_a_foreign_page_can_only_link_to_the_service(method, headers, status):
    path, body = ("/notes", b"{}") if method == "POST" else ("/", None)
    answer = await ask(method, path, {"allowed_hosts": ("proxy.example",)}, headers=headers, content=body)
    assert answer.status_code == status
    assert "access-control-allow-origin" not in answer.headers


@pytest.mark.parametrize("headers", [{}, {"content-type": "application/x-www-form-urlencoded"}])
@pytest.mark.parametrize("mark", [b"", b"\xef\xbb\xbf"])
async def test_json_needs_no_content_type(headers, mark):
    answer = await ask("POST", "/notes", content=mark + b'{"size": 2}', headers=headers)
    assert answer.json() == {"size": 2}


@pytest.mark.parametrize(("path", "limit"), [("/notes", MAX_JSON_BYTES), ("/upload", toy.UPLOAD_BYTES)])
@pytest.mark.parametrize("chunked", [False, True])
async def test_a_body_may_reach_its_limit_but_not_pass_it(path, limit, chunked):
    async def send(size):
        async def chunks():
            yield b"{}"
            yield b" " * (size - 2)

        return await ask("POST", path, content=chunks() if chunked else b"{}".ljust(size))

    assert (await send(limit)).status_code == 200
    over = await send(limit + 1)
    assert over.status_code == 413
    assert f"{limit:,} bytes" in over.json()["detail"]


@pytest.mark.parametrize(("depth", "status"), [(MAX_JSON_DEPTH, 200), (MAX_JSON_DEPTH + 1, 413), (10**5, 413)])
async def test_nesting_is_limited(depth, status):
    body = '{"anything": ' + "[" * (depth - 1) + "]" * (depth - 1) + "}"
    assert (await ask("POST", "/notes", content=body)).status_code == status


async def test_brackets_in_strings_are_not_nesting():
    body = json.dumps({"anything": ["\\", '"' + "[" * 100, *[[]] * 100]})
    assert (await ask("POST", "/notes", content=body)).status_code == 200


@pytest.mark.parametrize(
    ("body", "detail"),
    [
        (b'{"size": NaN}', "size: Input should be a finite number"),
        (b'{"size": 1e999}', "size: Input should be a finite number"),
        (b'{"sise": 1}', "sise: unknown field"),
        (b'{"size": }', "line 1 column 10"),
        (b'{"\\ud800": 1}', "not valid JSON"),
        (b'{"\xff": 1}', "not valid JSON"),
        (b'{"size": ' + b"9" * 5000 + b"}", "not valid JSON"),
        (b"", "body: Field required"),
    ],
    ids=range(8),
)
async def test_bad_json_gets_one_sentence(body, detail):
    answer = await ask("POST", "/notes", content=body)
    assert answer.status_code == 422
    assert detail in answer.json()["detail"]


@pytest.mark.parametrize(
    "name",
    ["SpecError", "LimitError", "NotFoundError", "ConflictError", "BusyError", "PeerError", "StoreError"],
)
async def test_an_error_crosses_http_as_itself(name):
    with pytest.raises(getattr(errors, name), match=f"^a {name}"):
        raise_for_detail(await ask(path=f"/raise/{name}"))


async def test_a_bug_or_a_stranger_is_a_peer_error():
    with pytest.raises(errors.PeerError, match="log has the traceback"):
        raise_for_detail(await ask(path="/raise/NoSuchError"))
    with pytest.raises(errors.PeerError, match="404 Not Found"):
        raise_for_detail(httpx.Response(404, text="<html>"))


async def test_the_schema_tells_the_truth_about_errors_and_the_token():
    schema = (await ask(path="/openapi.json")).json()
    notes = schema["paths"]["/notes"]["post"]
    assert "HTTPValidationError" not in schema["components"]["schemas"]
    assert notes["responses"]["4XX"]["content"]["application/json"]["schema"]["$ref"].endswith("/Refusal")
    assert (notes["security"], schema["paths"]["/healthz"]["get"]["security"]) == ([{"bearer": []}], [])
    assert (await ask(path="/docs")).status_code == 404
