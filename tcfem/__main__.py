from tcfem.cli import main

main()
