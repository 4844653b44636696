version: "2"
linters:
  default: standard
  enable: [copyloopvar, depguard, errorlint, misspell, nolintlint, revive, unconvert, unparam, usestdlibvars]
  settings:
    depguard:
      rules:
        servers-know-neither-s1-nor-sql:
          files: ["**/servers/**", "**/internal/mask/**", "!$test"]
          deny:
            - { pkg: github.com/pmcdb/pmcdb/internal/scheme, desc: it holds s1 }
            - { pkg: github.com/pmcdb/pmcdb/internal/client, desc: it holds s1 }
            - { pkg: github.com/pmcdb/pmcdb/internal/keyfile, desc: it holds s1 }
            - { pkg: github.com/pmcdb/pmcdb/internal/connect, desc: it holds s1 }
            - { pkg: github.com/pmcdb/pmcdb/internal/value, desc: it holds plaintext }
            - { pkg: github.com/pmcdb/pmcdb/internal/ordered, desc: it holds plaintext }
            - { pkg: github.com/pmcdb/pmcdb/internal/lex, desc: it knows SQL }
            - { pkg: github.com/pmcdb/pmcdb/internal/schema, desc: it knows SQL }
            - { pkg: github.com/pmcdb/pmcdb/internal/scratch, desc: it knows SQL }
            - { pkg: github.com/pmcdb/pmcdb/rewrite, desc: it knows SQL }
            - { pkg: github.com/pmcdb/pmcdb/rows, desc: it knows SQL }
            - { pkg: github.com/pmcdb/pmcdb/conn, desc: it knows SQL }
            - { pkg: github.com/pmcdb/pmcdb/driver, desc: it knows SQL }
        client-knows-no-sql:
          files: ["**/internal/client/**", "**/internal/scheme/**", "!$test"]
          deny:
            - { pkg: github.com/pmcdb/pmcdb/internal/lex, desc: it knows SQL }
            - { pkg: github.com/pmcdb/pmcdb/internal/scratch, desc: it knows SQL }
            - { pkg: github.com/pmcdb/pmcdb/rewrite, desc: it knows SQL }
  exclusions:
    generated: strict
    presets: [std-error-handling]
formatters:
  enable: [gofmt]
issues:
  max-issues-per-linter: 0
  max-same-issues: 0
