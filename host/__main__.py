from quietloop.cli import main

main()
