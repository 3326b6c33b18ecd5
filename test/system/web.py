"""A node's [http] listener, and Prometheus's own checker."""

import http.client
import re
import subprocess

PORT = 9236


def fetch(path, method="GET", host="127.0.0.1", port=PORT):
    connection = http.client.HTTPConnection(host, port, timeout=30)
    connection.request(method, path)
    response = connection.getresponse()
    return response.status, response.read().decode()


def metrics(port=PORT):
    """By name with its labels, without the flexgsn_."""
    return {name: float(value) for name, value in
            re.findall(r"(?m)^flexgsn_(.*) (\S+)$", fetch("/metrics", port=port)[1])}


def promtool(*arguments, **options):
    result = subprocess.run(["promtool", *arguments], capture_output=True, text=True, **options)
    assert result.returncode == 0, result.stdout + result.stderr


def browse(folder, *options, port=PORT):
    """The page once its script has run."""
    command = ["chromium", "--headless", "--no-sandbox", "--disable-gpu", "--dump-dom", *options,
               "--disable-background-networking", f"--user-data-dir={folder}/chromium",
               "--virtual-time-budget=900", f"http://127.0.0.1:{port}/"]
    return subprocess.run(command, capture_output=True, text=True, check=True, timeout=120).stdout
