"""A package index has no files for the README's links to point to, so its copy leaves them out."""

import re
from pathlib import Path

from setuptools import setup

text = Path("README.md").read_text(encoding="utf-8")
text = re.sub(r"^!\[.*\]\((?!https:).*\)\n+(`simaz play .*`\n+)?", "", text, flags=re.MULTILINE)
text = re.sub(r"(?<=## Manual\n\n)(\|.*\n)+", "It is the folder `docs` of the source distribution.\n", text)
text = re.sub(r"\*\*Then follow \[(.*?)\]\((.*?)\)", r"**Then follow \1 in `\2`", text)
text = re.sub(r"\[([^]]*)\]\((?!https:)[^)]*\)", r"\1", text)
setup(long_description=text, long_description_content_type="text/markdown")
