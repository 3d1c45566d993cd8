from chirpmark.cli import main

main()
