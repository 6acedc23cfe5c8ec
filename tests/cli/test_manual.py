"""The manual keeps up with the programs."""

import re

from harness import SOURCE, Test, attempt, needs, run


def page(program):
    return next((SOURCE / "man").glob(f"{program}.?")).read_text().replace("\\-", "-")


class Manual(Test):
    @needs("mandoc")
    def test_pages_are_clean(self):
        done = attempt("mandoc", "-T", "lint", *(SOURCE / "man").iterdir())
        self.assertEqual(
            [
                line
                for line in done.stdout.splitlines()
                if "referenced manual not found" not in line
            ],
            [],
        )

    def test_every_mount_option_and_policy_is_there(self):
        names = re.findall(r"^  ([a-z][a-z_0-9-]*)", run("mlcachefs", "--help"), re.M)
        self.assertGreater(len(names), 20)
        for name in names:
            self.assertRegex(page("mlcachefs"), rf"Cm {name}\b")

    def test_every_simulator_option_and_format_is_there(self):
        text = run("mlcachesim", "--help")
        for name in (
            re.findall(r"^  -(-\S+)", text, re.M) + re.findall(r"Formats:\n(.*)", text)[0].split()
        ):
            self.assertRegex(page("mlcachesim"), rf"(Fl|Cm) {name}\b")

    def test_every_command_and_counter_is_there(self):
        commands = re.findall(r"^mlcachectl (\w+)", run("mlcachectl", "--help"), re.M)
        counters = re.findall(r"^\tX\((\w+)", (SOURCE / "src/cache/counters.h").read_text(), re.M)
        self.assertTrue(commands and counters)
        for name in commands + counters:
            self.assertRegex(page("mlcachectl"), rf"(Cm|Va) {name}\b")
        for name in commands:
            self.assertIn(f"mlcachectl {name}", run("mlcachectl", name, "--help"))
