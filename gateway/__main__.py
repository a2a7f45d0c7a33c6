from gateway._cli import main

main(prog_name="hilgate")
