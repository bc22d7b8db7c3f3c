"""The routes of `furrow serve --http`, and what it refuses."""

import contextlib
import re
import socket
import threading
import unittest

from served import Served


class Guards(unittest.TestCase):
    def setUp(self) -> None:
        self.drive = Served(self)
        self.drive.create("drive.img", "--zones", "8")
        self.drive.start()

    def test_listens_on_loopback_unless_told_otherwise(self) -> None:
        self.assertRegex(self.drive.url.geturl(), r"^http://127\.0\.0\.1:[1-9]\d*/$")

    def test_answers_only_to_its_own_names(self) -> None:
        for host in ["localhost", "LocalHost:9000", "127.0.0.1", "[::1]:8420"]:
            self.assertEqual(self.drive.ask("/", hosts=[host]).status, 200, host)
        foreign = ["a.example", "localhost.a.example", "127.0.0.1.a.example", "192.0.2.1", ":80"]
        for hosts in [[host] for host in foreign] + [[], ["localhost", "a.example"]]:
            for path in ["/", "/metrics", "/api/drive"]:
                answer = self.drive.ask(path, hosts=hosts)
                self.assertEqual(answer.status, 403, hosts)
                self.assertNotIn("drive.img", answer.text)

    def test_takes_only_get_and_head(self) -> None:
        for method in ["POST", "PUT", "PATCH", "DELETE", "OPTIONS"]:
            answer = self.drive.ask("/api/drive", method=method)
            self.assertEqual((answer.status, answer.headers["Allow"]), (405, "GET, HEAD"), method)
        head = self.drive.ask("/", method="HEAD")
        length = len(self.drive.ask("/").text.encode())
        self.assertEqual((head.status, int(head.headers["Content-Length"])), (200, length))

    def test_says_what_does_not_exist(self) -> None:
        for path, why in {
            "/../drive.img": "no such path",
            "/api/namespaces/0/zones": "no namespace 0",
            "/api/namespaces/2/zones": "no namespace 2",
            "/api/namespaces/4294967297/zones": "no such path",
            "/api/namespaces/1": "no such path",
            "/api/namespaces/1/zones/8": "no zone 8",
            "/api/namespaces/1/zones/-1": "no such path",
            "/api/namespaces/1/zones/1x": "no such path",
        }.items():
            answer = self.drive.ask(path)
            self.assertEqual(answer.status, 404, path)
            self.assertIn(why, answer.text)

    def test_forbids_the_browser_all_that_the_page_does_not_need(self) -> None:
        for path in ["/", "/api/drive", "/missing"]:
            headers = self.drive.ask(path).headers
            self.assertIn("default-src 'none'", headers["Content-Security-Policy"])
            self.assertNotIn("unsafe", headers["Content-Security-Policy"])
            self.assertEqual(headers["X-Content-Type-Options"], "nosniff")

    def test_sends_whole_and_plain_answers(self) -> None:
        answer = self.drive.ask("/", ("Range", "bytes=0-1,999999-"), ("Accept-Encoding", "br"))
        self.assertEqual((answer.status, answer.text), (200, self.drive.ask("/").text))

    def test_goes_on_and_stops_beside_clients_that_are_silent_or_talk_nonsense(self) -> None:
        address = ("127.0.0.1", self.drive.port)
        with socket.create_connection(address), socket.create_connection(address) as noisy:
            noisy.sendall(b"\xff\x00 what\r\n\r\n")
            self.assertIn(b" 400 ", noisy.recv(64))
            self.assertEqual(self.drive.ask("/").status, 200)
            self.drive.stop()

    def test_cuts_off_headers_that_never_end(self) -> None:
        lines = b"X-Filler: 0123456789abcdefghij\r\n" * 32768
        with socket.create_connection(("127.0.0.1", self.drive.port), timeout=60) as client:
            client.sendall(b"GET / HTTP/1.1\r\nHost: localhost\r\n")
            with self.assertRaises(ConnectionError):
                for _ in range(32):
                    client.sendall(lines)
        self.assertEqual(self.drive.ask("/").status, 200)

    def test_goes_on_and_stops_beside_clients_that_send_slowly(self) -> None:
        address = ("127.0.0.1", self.drive.port)
        clients = [self.enterContext(socket.create_connection(address)) for _ in range(20)]
        done = threading.Event()

        def trickle() -> None:
            text = b"GET / HTTP/1.1\r\nX-Slow: "
            while not done.is_set():
                for client in clients:
                    with contextlib.suppress(OSError):
                        client.sendall(text)
                text = b"a"
                done.wait(0.5)

        sender = threading.Thread(target=trickle)
        sender.start()
        self.addCleanup(sender.join)
        self.addCleanup(done.set)
        self.assertEqual(self.drive.ask("/").status, 200)
        self.drive.stop()

    def test_a_port_in_use_is_an_error_that_names_the_way_out(self) -> None:
        self.drive.run("create", "other.img")
        serve = ["serve", "other.img", "--listen", "127.0.0.1:0", "--http"]
        error = self.drive.run(*serve, self.drive.url.netloc, status=1)
        self.assertRegex(error, f"{self.drive.url.netloc}: Address already in use.*--http")
        self.assertIn("the port must be a number", self.drive.run(*serve, ":web", status=2))


class Routes(unittest.TestCase):
    def setUp(self) -> None:
        self.drive = Served(self)

    def metrics(self) -> dict[str, float]:
        """Also holds the text to the format: each family is declared once, before its samples."""
        families: list[str] = []
        samples: dict[str, float] = {}
        for line in self.drive.ask("/metrics").text.splitlines():
            if line.startswith("# TYPE "):
                self.assertNotIn(line.split()[2], families)
                families.append(line.split()[2])
            elif not line.startswith("# HELP "):
                labels = r'\{(\w+="([^"\\]|\\["\\n])*",?)+\}'
                self.assertRegex(line, f"^{families[-1]}(_bucket|_sum|_count)?{labels} \\S+$")
                series, value = line.rsplit(" ", 1)
                self.assertNotIn(series, samples)
                samples[series.removeprefix("furrow_")] = float(value)
        return samples

    def test_metrics_count_what_hosts_did_in_each_namespace(self) -> None:
        self.drive.create("zoned.img", "--zones", "8", "--zone-size", "4M", "--max-active", "5")
        self.drive.create("plain.img", "--conventional", "--size", "4M")
        self.drive.start()
        self.drive.furrow("write {} --zone 0", blocks=3)
        self.drive.furrow("write {} --lba 9", blocks=1, status=1)
        self.drive.furrow("write {} --zone 1", blocks=1)
        self.drive.furrow("zone finish {} --zone 1")
        self.drive.furrow("write {} --nsid 2 --lba 7", blocks=2)

        samples = self.metrics()
        expected = {
            'commands_total{nsid="1",kind="write"}': 3,
            'command_errors_total{nsid="1",kind="write"}': 1,
            'command_bytes_total{nsid="1",kind="write"}': 4 * 4096,
            'command_bytes_total{nsid="2",kind="write"}': 2 * 4096,
            'status_errors_total{nsid="1",status="Zone Invalid Write (1/BCh)"}': 1,
            'padding_bytes_total{nsid="1",by="host"}': 1023 * 4096,
            'zones{nsid="1",state="full"}': 1,
            'zones{nsid="2",state="full"}': None,
            'resources_used{nsid="1",resource="active"}': 1,
            'resources_limit{nsid="1",resource="active"}': 5,
            'timing_enabled{nsid="1"}': 0,
        }
        self.assertEqual({series: samples.get(series) for series in expected}, expected)

        bucket = re.compile(r'command_latency_seconds_bucket\{nsid="1",kind="write",le="(.*)"\}')
        buckets = {m[1]: count for series, count in samples.items() if (m := bucket.match(series))}
        self.assertEqual(list(buckets)[:-1], [repr(4**power / 1e9) for power in range(4, 19)])
        self.assertEqual(list(buckets.values()), sorted(buckets.values()))
        timed = samples['command_latency_seconds_count{nsid="1",kind="write"}']
        self.assertEqual(buckets["+Inf"], timed)
        self.assertGreater(timed, 0)

    def test_metrics_count_the_completions_that_the_flash_model_paced(self) -> None:
        self.drive.create("drive.img", "--zones", "8")
        self.drive.start("--timing")
        self.drive.furrow("write {} --lba 0", blocks=1)
        samples = self.metrics()
        self.assertEqual(samples['timing_enabled{nsid="1"}'], 1)
        self.assertGreater(samples['paced_completions_total{nsid="1"}'], 0)

    def test_odd_names_break_neither_labels_nor_json(self) -> None:
        self.drive.images.append('a"}\\\n\udcff.img')
        self.drive.run("create", self.drive.images[0], "--json")
        self.drive.start("--nqn", 'nqn.2026-01.com.example:"')
        (info,) = (series for series in self.metrics() if series.startswith("namespace_info"))
        self.assertIn(r'nqn="nqn.2026-01.com.example:\"",image="a\"}\\', info)
        self.assertIn(r'\\x0a\\xff.img"', info)
        self.assertEqual(self.drive.api("drive")["namespaces"][0]["image"], 'a"}\\\n\ufffd.img')

    def test_zones_come_as_runs_and_one_zone_with_its_window(self) -> None:
        self.drive.create("drive.img", "--profile", "pm1731a")
        self.drive.start()
        self.drive.furrow("zone open {} --zone 2 --zrwa")
        self.drive.furrow("write {} --lba 65545", blocks=8)  # Into the flush range, by one block
        self.drive.furrow("write {} --lba 65555", blocks=1)

        empty = [1, 0, 0, 24576, 0]
        runs = [[2, *empty], [1, 3, 8, 8, 24576, 0], [40701, *empty]]
        self.assertEqual(self.drive.api("namespaces/1/zones")["runs"], runs)
        zone = self.drive.api("namespaces/1/zones/2")
        self.assertEqual((zone["state"], zone["write_pointer"]), ("explicitly-opened", 65544))
        self.assertEqual((zone["zrwa_blocks"], zone["flush_range_blocks"]), (16, 16))
        self.assertEqual(zone["written"], [[65545, 8], [65555, 1]])

    def test_follows_the_drive_through_a_power_cut_and_a_format(self) -> None:
        self.drive.create("drive.img", "--zones", "8")
        self.drive.start()
        self.drive.furrow("write {} --zone 0", blocks=1)
        self.assertEqual(self.drive.api("namespaces/1/zones/0")["state"], "implicitly-opened")
        self.drive.furrow("inject {} power-cut --keep all")
        self.assertEqual(self.drive.api("namespaces/1/zones/0")["state"], "closed")
        self.drive.furrow("format {} --destroy-data --block-size 512")
        self.assertEqual(self.drive.api("namespaces/1/zones/1")["start"], 64 * 2048)

    def test_looks_on_where_only_one_host_is_admitted_and_counts_for_nothing(self) -> None:
        self.drive.create("drive.img", "--zones", "8")
        self.drive.start("--allow-host", "nqn.2026-01.com.example:one", "--no-inject")
        self.assertEqual(self.drive.api("namespaces/1/zones/0")["state"], "empty")
        kinds = self.drive.api("namespaces/1/statistics")["kinds"]
        self.assertEqual({kind["commands"] for kind in kinds.values()}, {0})


if __name__ == "__main__":
    unittest.main()
