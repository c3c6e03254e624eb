"""The browser tests mean something only if their helper sees faults and is never skipped in CI."""

import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
from browser import open_browser, open_page


def test_a_missing_browser_skips_at_home_and_fails_in_ci(monkeypatch, tmp_path):
    monkeypatch.setenv("CHROMIUM", str(tmp_path / "absent"))
    monkeypatch.delenv("CI", raising=False)
    with pytest.raises(pytest.skip.Exception, match="no browser"), open_browser():
        pass
    monkeypatch.setenv("CI", "true")
    with pytest.raises(pytest.fail.Exception, match="no browser"), open_browser():
        pass


def test_requests_script_errors_and_missing_files_are_recorded(tmp_path):
    served = []

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            served.append(self.path)
            self.send_error(404)

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        address = f"http://127.0.0.1:{server.server_port}/picture.png"
        page = tmp_path / "faulty page.html"
        page.write_text(f'<img src="{address}"><img src="absent.png"><script>throw Error("broken")</script>')
        try:
            with open_browser() as browser, open_page(browser, page) as visit:
                assert visit.outside_requests == [address]
                assert any("broken" in error for error in visit.errors)
                assert any("absent.png" in error for error in visit.errors)
        finally:
            server.shutdown()
    assert served == []
