from gateway._cli import start

start()
