$schema: https://json-schema.org/draft/2020-12/schema
# Each description completes the error message "<key> must be ...".
type: object
additionalProperties: false
properties:
  preset: {type: [string, "null"], description: the name of a preset}
  sizes:
    type: array
    minItems: 1
    description: one size or a list of sizes
    items: {type: integer, minimum: 2, maximum: 512, description: whole numbers from 2 to 512}
  L:
    type: array
    description: one L or a list of them
    items: {type: integer, minimum: 1, description: whole numbers from 1 up}
  grounds: &grounds
    type: array
    minItems: 1
    description: a list of l1, linf and l2
    items: {enum: [l1, linf, l2], description: "l1, linf or l2"}
  p:
    type: array
    minItems: 1
    description: 1, 2 or a list of both
    items: {enum: [1, 2], description: 1 or 2}
  classes: &names
    type: [string, array]
    minItems: 1
    description: all, or a list of names
    items: {type: string, description: names}
  solvers: *names
  pairs:
    anyOf: [{enum: [all, auto]}, {type: integer, minimum: 1}]
    description: all, auto, or a whole number from 1 up
  formulations:
    type: array
    minItems: 1
    description: a list of reduced and bipartite
    items: {enum: [reduced, bipartite], description: reduced or bipartite}
  regularisations:
    type: array
    description: a list of positive numbers
    items: {type: number, exclusiveMinimum: 0, description: positive numbers}
  dataset:
    type: object
    additionalProperties: false
    description: a map with the keys source, path, url and seed
    properties:
      source: {enum: [auto, dotmark, synthetic], description: "auto, dotmark or synthetic"}
      path: {type: [string, "null"], description: a path or null}
      url: {type: [string, "null"], description: an address or null}
      seed: {type: integer, minimum: 0, description: a whole number from 0 up}
  limits:
    type: object
    additionalProperties: false
    description: a map with the keys seconds and memory_gb
    properties:
      seconds: &positive {type: number, exclusiveMinimum: 0, description: a positive number}
      memory_gb:
        anyOf: [{const: auto}, *positive]
        description: auto or a positive number
  auto:
    type: object
    additionalProperties: false
    description: a map with the keys reduced, bipartite and squared
    properties:
      reduced: &rules
        type: object
        description: a map from solvers to their rules
        additionalProperties:
          type: array
          description: a list of rules
          items:
            type: object
            additionalProperties: false
            required: [pairs]
            description: "rules such as {size: 32, pairs: all}"
            properties:
              from: *positive
              size: *positive
              arcs: *positive
              grounds: *grounds
              L:
                type: array
                description: a list
                items:
                  anyOf: [{const: exact}, {type: integer, minimum: 1}]
                  description: whole numbers from 1 up, or exact
              of: {type: string, description: the name of a class}
              pairs:
                anyOf: [{const: all}, {type: integer, minimum: 1}]
                description: all, or a whole number from 1 up
      bipartite: *rules
      squared: *rules
