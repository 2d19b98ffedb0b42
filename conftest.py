import os

# A bar appears only when work is slow, so nbval would see it on some machines and not others.
os.environ["SIQLIB_PROGRESS"] = "0"
