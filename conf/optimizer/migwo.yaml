name: migwo
