"""Two routers of one destination that share a bucket on an S3 server."""

import http.client
import logging
import re
import shutil

from lab import DESTINATION, START, Lab, wait_until
from moto.server import ThreadedMotoServer

ROUTERS = ["east", "west"]
BUILD = "protest build --source 64496 -o protest --node"


class Bucket(Lab):
    def setUp(self) -> None:
        super().setUp()
        logging.getLogger("werkzeug").setLevel(logging.ERROR)
        self.port, self.bucket = 0, self.folder.name.replace("_", "x") + "0"
        self.start_server()
        self.addCleanup(lambda: self.server.stop())
        self.request("PUT")
        for router in ROUTERS:
            shutil.copytree(self.folder / DESTINATION, self.folder / router)

    def start_server(self) -> None:
        """Its objects outlive it, as they would on a disk."""
        self.server = ThreadedMotoServer("127.0.0.1", self.port, verbose=False)
        self.server.start()
        _, self.port = self.server.get_host_and_port()

    def request(self, method: str) -> str:
        connection = http.client.HTTPConnection("127.0.0.1", self.port)
        connection.request(method, f"/{self.bucket}")
        response = connection.getresponse()
        self.assertEqual(response.status, 200)
        return response.read().decode()

    def keys(self) -> list[str]:
        return re.findall("<Key>(.*?)</Key>", self.request("GET"))

    def configure(self, node: str, more: str = 'credentials = "s3.toml"') -> None:
        keys = 'access_key_id = "test"\nsecret_access_key = "test"\n'
        (self.folder / node / "s3.toml").write_text(keys)
        with (self.folder / node / "node.toml").open("a") as settings:
            settings.write(f'[evidence.bucket]\nurl = "s3://{self.bucket}/fair/as64499"\n')
            settings.write(f'endpoint = "http://127.0.0.1:{self.port}"\n{more}\n')

    def test_two_halves_convict_together_and_an_outage_loses_nothing(self) -> None:
        # 1.8 times the rate, of which each router gets every other packet.
        packets, size = self.flood(2, 18_000, range(40, 137))
        early, late = packets[:3000], packets[3000:]
        for half, router in enumerate(ROUTERS):
            shutil.copytree(self.folder / router, self.folder / f"lone-{router}")
            self.receive(f"lone-{router}", packets[half::2])
            alone = self.fair(f"{BUILD} lone-{router}", 3)
            self.assertEqual(alone["nothing_to_protest"], "within-policy")
            self.configure(router)
            self.receive(router, early[half::2])
        syncers = [self.start(f"evidence sync --watch --node {router}") for router in ROUTERS]
        wait_until(lambda: len(self.keys()) == 2 and not any(map(self.files, ROUTERS)))

        self.server.stop()
        for half, (router, syncer) in enumerate(zip(ROUTERS, syncers)):
            self.receive(router, late[half::2])
            assert syncer.stderr
            self.assertIn("uploading will be tried again", syncer.stderr.readline())
            self.assertEqual(len(self.files(router)), 1)
        # Finding nothing in a part of the evidence is not "nothing to protest".
        self.assertIn(f"s3://{self.bucket}", self.fair(f"{BUILD} east", 1)["error"])

        self.start_server()
        wait_until(lambda: not any(map(self.files, ROUTERS)))
        self.assertEqual(len(self.keys()), 4)
        self.configure(DESTINATION, 'credentials = "s3.toml"\ntidy = true')
        self.assertEqual(self.totals(DESTINATION), (len(packets), size))
        protest = self.fair(f"{BUILD} {DESTINATION}")
        self.assertEqual(protest["records"], 18_000)

        self.now = START + 900
        self.assertEqual(self.fair("evidence tidy --node east")["merged_files"], 0)
        self.assertEqual(self.fair(f"evidence tidy --node {DESTINATION}")["merged_files"], 4)
        self.assertEqual((len(self.keys()), self.files(DESTINATION)), (1, []))
        self.assertEqual(self.totals("west"), (len(packets), size))
        self.assertEqual(self.fair(f"{BUILD} west"), protest)
        self.assertEqual(self.conclusion("west"), "source-at-fault")

        self.now = START + 13 * 3600
        self.assertEqual(self.fair(f"evidence tidy --node {DESTINATION}")["expired_files"], 1)
        self.assertEqual(self.keys(), [])

    def test_a_flood_at_one_router_is_protested_while_the_bucket_is_away(self) -> None:
        self.configure("east")
        self.receive("east", self.flood(1, 3000, range(1000, 1001))[0])
        self.server.stop()
        self.assertIn(f"s3://{self.bucket}", self.fair("evidence sync --node east", 1)["error"])
        self.fair(f"{BUILD} east")
        self.assertIn("only this machine's evidence", self.said)
        self.assertEqual(self.conclusion("east"), "source-at-fault")

    def test_a_missing_bucket_or_key_is_named_and_the_files_stay(self) -> None:
        self.configure("east", "")
        self.assertIn("needs keys", self.fair("evidence sync --node east", 1)["error"])
        self.bucket = "absent"
        self.configure("west")
        self.receive("west", self.flood(1, 10, range(100, 101))[0])
        self.assertIn("NoSuchBucket", self.fair("evidence sync --node west", 1)["error"])
        self.assertEqual(len(self.files("west")), 1)
