"""A store in a folder: read by DuckDB, and tidied by a process that is killed."""

import random
import re
import shutil
import time
from pathlib import Path

import duckdb
from lab import DESTINATION, START, Lab, wait_until

MANUAL = Path(__file__).parents[2] / "docs/evidence.md"


class Folder(Lab):
    def test_duckdb_runs_the_queries_of_the_manual_and_finds_the_same_totals(self) -> None:
        packets, size = self.flood(3, 4000, range(40, 1489))
        self.receive(DESTINATION, packets)
        self.assertEqual(self.totals(DESTINATION), (12_000, size))
        stored = sum(file.stat().st_size for file in self.files(DESTINATION))
        self.assertLessEqual(stored, 11 * len(packets))

        database = duckdb.connect(config={"autoinstall_known_extensions": False})
        database.execute(f"SET file_search_path = '{self.folder / DESTINATION}'")
        queries = re.findall(r"```sql\n(.*?)```", MANUAL.read_text(), re.DOTALL)
        _, channels, seconds, networks, copies = (database.execute(q).fetchall() for q in queries)
        self.assertEqual(channels, [(64496, 1, 12_000, size, 0)])
        self.assertEqual(networks, [("192.0.2.0/24", size)])
        self.assertEqual(copies, [])
        [channel] = self.fair(f"evidence list --node {DESTINATION}")["channels"]
        self.assertEqual(seconds[0][1], channel["peak"])
        self.assertEqual(channel["violation"]["window"], {"start": START + 10, "end": START + 11})

    def test_a_kill_at_any_moment_of_a_merge_loses_and_doubles_nothing(self) -> None:
        packets, size = self.flood(2, 10_000, range(200, 300))
        for part in range(20):
            self.receive(DESTINATION, packets[part::20])
        self.now, pause = START + 900, random.Random(1)
        for copy in map(str, range(12)):
            store = shutil.copytree(self.folder / DESTINATION, self.folder / copy) / "evidence"
            tidier = self.start(f"evidence tidy --node {copy}")
            wait_until((store / ".tidying").exists)
            time.sleep(pause.uniform(0, 0.04))
            tidier.kill()
            tidier.wait()
            self.assertEqual(self.totals(copy), (len(packets), size))
            self.fair(f"evidence tidy --node {copy}")
            self.assertEqual(self.totals(copy), (len(packets), size))
            self.assertEqual(list(store.glob("*/*")), self.files(copy)[:1])

    def test_commands_say_what_there_is_not(self) -> None:
        self.assertEqual(self.fair(f"evidence --node {DESTINATION}"), {"channels": []})
        build = f"protest build --node {DESTINATION} -o protest --source"
        self.assertEqual(self.fair(f"{build} 1", 3)["nothing_to_protest"], "no-policy")
        self.assertEqual(self.fair(f"{build} 64496 --force", 3)["nothing_to_protest"], "no-records")
        self.assertIn("later than", self.fair(f"{build} 64496 --from 9 --until 9", 1)["error"])
        self.assertIn("no bucket", self.fair(f"evidence sync --node {DESTINATION}", 1)["error"])
        self.assertFalse((self.folder / "protest").exists())
