"""SDA custody: an observer satellite tries to keep a manoeuvring target in sight."""
