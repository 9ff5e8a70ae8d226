openapi: 3.0.3
info:
  title: rdapid admin API
  version: "1"
  description: >-
    Writes, export, backup and status. Any node takes a write and forwards it. RDAP itself is served
    on another port. On any path, a wrong method gets 405, and a request whose line and headers are
    over 16 KiB gets 431, each with a Failure. Later releases may add members to an answer.
  license: {name: Apache-2.0}
servers:
  - url: /
security:
  - token: []
  - {}

paths:
  /v1/objects:
    post:
      operationId: storeObjects
      summary: Store objects
      description: >-
        The body is RDAP JSON in any framing, plain, gzip or zstd, of up to 64 MiB. One problem in it
        stops the whole request. Up to 512 KiB it is atomic within each shard, and above that for each object.
      parameters:
        - $ref: "#/components/parameters/as-of"
        - $ref: "#/components/parameters/strict"
        - $ref: "#/components/parameters/store"
      requestBody:
        required: true
        content:
          application/json: {schema: {oneOf: [{$ref: "#/components/schemas/Object"}, {type: array, items: {$ref: "#/components/schemas/Object"}}]}}
          application/jsonl: {schema: {type: string}}
          application/octet-stream: {schema: {type: string, format: binary}}
      responses:
        "200":
          description: Stored on a majority, and served by this node.
          content:
            application/json: {schema: {$ref: "#/components/schemas/Stored"}}
        "400": {$ref: "#/components/responses/BadRequest"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "408": {$ref: "#/components/responses/TooSlow"}
        "409": {$ref: "#/components/responses/Conflict"}
        "412": {$ref: "#/components/responses/Outdated"}
        "413": {$ref: "#/components/responses/TooLarge"}
        "415": {$ref: "#/components/responses/UnknownEncoding"}
        "503": {$ref: "#/components/responses/Unavailable"}
        "507": {$ref: "#/components/responses/NoMemory"}
    get:
      operationId: exportObjects
      summary: Export objects
      description: >-
        It has every write that was acknowledged before. A failure midway breaks the connection.
      parameters:
        - {name: class, in: query, description: Only this class., schema: {$ref: "#/components/schemas/Class"}}
        - $ref: "#/components/parameters/allow-stale"
      responses:
        "200":
          description: JSON Lines, each an object as it is stored.
          content:
            application/jsonl: {schema: {type: string}}
        "400": {$ref: "#/components/responses/BadRequest"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v1/objects/{class}/{key}:
    parameters:
      - {name: class, in: path, required: true, schema: {$ref: "#/components/schemas/Class"}}
      - {name: key, in: path, required: true, schema: {$ref: "#/components/schemas/Key"}}
    get:
      operationId: getObject
      summary: Read an object
      description: >-
        This read is linearizable.
      responses:
        "200":
          description: The object as it is stored, unredacted.
          content:
            application/rdap+json: {schema: {$ref: "#/components/schemas/Object"}}
        "400": {$ref: "#/components/responses/BadRequest"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "404": {$ref: "#/components/responses/NotFound"}
        "503": {$ref: "#/components/responses/Unavailable"}
    put:
      operationId: putObject
      summary: Store an object, whose class and key must match the path
      parameters:
        - $ref: "#/components/parameters/as-of"
        - $ref: "#/components/parameters/strict"
        - $ref: "#/components/parameters/store"
      requestBody:
        required: true
        content:
          application/json: {schema: {$ref: "#/components/schemas/Object"}}
          application/rdap+json: {schema: {$ref: "#/components/schemas/Object"}}
      responses:
        "200":
          description: Stored on a majority, and served by this node.
          content:
            application/json: {schema: {$ref: "#/components/schemas/Stored"}}
        "400": {$ref: "#/components/responses/BadRequest"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "408": {$ref: "#/components/responses/TooSlow"}
        "409": {$ref: "#/components/responses/Conflict"}
        "412": {$ref: "#/components/responses/Outdated"}
        "413": {$ref: "#/components/responses/TooLarge"}
        "415": {$ref: "#/components/responses/UnknownEncoding"}
        "503": {$ref: "#/components/responses/Unavailable"}
        "507": {$ref: "#/components/responses/NoMemory"}
    delete:
      operationId: deleteObject
      summary: Delete an object
      parameters:
        - $ref: "#/components/parameters/as-of"
        - $ref: "#/components/parameters/strict"
        - $ref: "#/components/parameters/store"
      responses:
        "200":
          description: The number that were there to delete.
          content:
            application/json: {schema: {$ref: "#/components/schemas/Deleted"}}
        "400": {$ref: "#/components/responses/BadRequest"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "404": {$ref: "#/components/responses/NotFound"}
        "409": {$ref: "#/components/responses/Conflict"}
        "412": {$ref: "#/components/responses/Outdated"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v1/deletions:
    post:
      operationId: deleteObjects
      summary: Delete objects
      parameters:
        - $ref: "#/components/parameters/as-of"
        - $ref: "#/components/parameters/strict"
        - $ref: "#/components/parameters/store"
      requestBody:
        required: true
        content:
          application/json: {schema: {type: array, items: {$ref: "#/components/schemas/Name"}}}
      responses:
        "200":
          description: The number that were there to delete.
          content:
            application/json: {schema: {$ref: "#/components/schemas/Deleted"}}
        "400": {$ref: "#/components/responses/BadRequest"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "408": {$ref: "#/components/responses/TooSlow"}
        "409": {$ref: "#/components/responses/Conflict"}
        "412": {$ref: "#/components/responses/Outdated"}
        "413": {$ref: "#/components/responses/TooLarge"}
        "415": {$ref: "#/components/responses/UnknownEncoding"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v1/source-time:
    get:
      operationId: getSourceTime
      summary: Read when the source was last known to match the store
      responses:
        "200":
          description: The time.
          content:
            application/json: {schema: {$ref: "#/components/schemas/SourceTime"}}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "404": {$ref: "#/components/responses/NotFound"}
        "503": {$ref: "#/components/responses/Unavailable"}
    put:
      operationId: setSourceTime
      summary: Set the source time
      requestBody:
        required: true
        content:
          application/json: {schema: {$ref: "#/components/schemas/SourceTime"}}
      responses:
        "200":
          description: The time that was set in UTC.
          content:
            application/json: {schema: {$ref: "#/components/schemas/SourceTime"}}
        "400": {$ref: "#/components/responses/BadRequest"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "408": {$ref: "#/components/responses/TooSlow"}
        "409": {$ref: "#/components/responses/Conflict"}
        "413": {$ref: "#/components/responses/TooLarge"}
        "415": {$ref: "#/components/responses/UnknownEncoding"}
        "503": {$ref: "#/components/responses/Unavailable"}
    delete:
      operationId: clearSourceTime
      summary: Clear the source time
      responses:
        "204": {description: It is cleared.}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "409": {$ref: "#/components/responses/Conflict"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v1/revisions:
    get:
      operationId: getRevisions
      summary: Read each shard's revision, for as-of
      responses:
        "200":
          description: One for each shard.
          content:
            application/json: {schema: {$ref: "#/components/schemas/Revisions"}}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v1/position:
    get:
      operationId: getPosition
      summary: Read the revisions, and the name of the store that they are of
      responses:
        "200":
          description: The position.
          content:
            application/json: {schema: {$ref: "#/components/schemas/Position"}}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v1/shards/{shard}/digests:
    get:
      operationId: listDigests
      summary: List the digests of a shard's objects
      parameters:
        - {name: shard, in: path, required: true, schema: {type: integer, minimum: 0}}
        - {name: class, in: query, description: Only these classes., schema: {type: array, items: {$ref: "#/components/schemas/Class"}}}
      responses:
        "200":
          description: JSON Lines, each a DigestEntry.
          content:
            application/jsonl: {schema: {type: string}}
        "400": {$ref: "#/components/responses/BadRequest"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "404": {$ref: "#/components/responses/NotFound"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v1/digests:
    post:
      operationId: getDigests
      summary: List the digests of those of the named objects that are stored
      requestBody:
        required: true
        content:
          application/json: {schema: {type: array, items: {$ref: "#/components/schemas/Name"}}}
      responses:
        "200":
          description: JSON Lines, each a DigestEntry.
          content:
            application/jsonl: {schema: {type: string}}
        "400": {$ref: "#/components/responses/BadRequest"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "408": {$ref: "#/components/responses/TooSlow"}
        "413": {$ref: "#/components/responses/TooLarge"}
        "415": {$ref: "#/components/responses/UnknownEncoding"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v1/backup:
    get:
      operationId: getBackup
      summary: Take a backup
      description: >-
        A failure midway breaks the connection.
      parameters:
        - $ref: "#/components/parameters/allow-stale"
      responses:
        "200":
          description: What "rdapid restore" reads.
          content:
            application/octet-stream: {schema: {type: string, format: binary}}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v1/load:
    post:
      operationId: load
      summary: Fill an empty store from RDAP JSON of any length
      description: It is built directly, which is quicker than by writes.
      requestBody:
        required: true
        content:
          application/jsonl: {schema: {type: string}}
      responses:
        "200":
          description: The store holds the objects.
          content:
            application/json: {schema: {$ref: "#/components/schemas/Stored"}}
        "400": {$ref: "#/components/responses/BadRequest"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "408": {$ref: "#/components/responses/TooSlow"}
        "409": {$ref: "#/components/responses/Conflict"}
        "412": {$ref: "#/components/responses/Outdated"}
        "503": {$ref: "#/components/responses/Unavailable"}
        "507": {$ref: "#/components/responses/NoMemory"}

  /v1/restore:
    post:
      operationId: restore
      summary: Fill an empty store from a backup
      description: All nodes are unready until it is done.
      requestBody:
        required: true
        content:
          application/octet-stream: {schema: {type: string, format: binary}}
      responses:
        "200":
          description: The store holds the objects.
          content:
            application/json: {schema: {$ref: "#/components/schemas/Stored"}}
        "400": {$ref: "#/components/responses/BadRequest"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "408": {$ref: "#/components/responses/TooSlow"}
        "409": {$ref: "#/components/responses/Conflict"}
        "412": {$ref: "#/components/responses/Outdated"}
        "503": {$ref: "#/components/responses/Unavailable"}
        "507": {$ref: "#/components/responses/NoMemory"}

  /v1/restore/begin:
    post:
      operationId: beginRestore
      summary: Mark an empty store as incomplete
      description: >-
        All nodes are unready until the restore is finished.
      responses:
        "204": {description: It is marked.}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "409": {$ref: "#/components/responses/Conflict"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v1/restore/finish:
    post:
      operationId: finishRestore
      summary: Mark the store as complete
      responses:
        "204": {description: The mark is gone.}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "409": {$ref: "#/components/responses/Conflict"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v1/snapshot:
    post:
      operationId: takeSnapshot
      summary: Snapshot the shards of this node, which shortens its next start
      responses:
        "204": {description: They are on disk.}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "409": {$ref: "#/components/responses/Conflict"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v1/status:
    get:
      operationId: getStatus
      summary: Describe the cluster as this node sees it
      responses:
        "200":
          description: What "rdapid status --json" prints.
          content:
            application/json: {schema: {$ref: "#/components/schemas/Status"}}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v1/nodes/{id}:
    delete:
      operationId: removeNode
      summary: Take a node out of the cluster, alive or dead
      parameters:
        - {name: id, in: path, required: true, schema: {type: string}}
      responses:
        "204": {description: It is removed. Its shards may still be moving.}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "404": {$ref: "#/components/responses/NotFound"}
        "409": {$ref: "#/components/responses/Conflict"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /v1/openapi.yaml:
    get:
      operationId: getDescription
      summary: Read this description
      responses:
        "200":
          description: This document.
          content:
            application/yaml: {schema: {type: object}}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /metrics:
    get:
      operationId: getMetrics
      summary: Read the metrics
      responses:
        "200":
          description: In Prometheus's text format.
          content:
            text/plain: {schema: {type: string}}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "503": {$ref: "#/components/responses/Unavailable"}

  /debug/pprof/{profile}:
    get:
      operationId: getProfile
      summary: Read a profile for "go tool pprof"
      description: >-
        With no name, it lists the profiles.
      parameters:
        - {name: profile, in: path, required: true, schema: {type: string}, example: heap}
        - {name: seconds, in: query, description: How long "profile" and "trace" record., schema: {type: integer, default: 30}}
        - {name: gc, in: query, description: Collect garbage first., schema: {type: string}}
        - {name: debug, in: query, description: Above 0 the profile is text., schema: {type: integer}}
      responses:
        "200":
          description: The profile or the list.
          content:
            application/octet-stream: {schema: {type: string, format: binary}}
            text/plain: {schema: {type: string}}
        "400": {$ref: "#/components/responses/BadRequest"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "404": {$ref: "#/components/responses/NotFound"}
        "409": {$ref: "#/components/responses/Conflict"}
        "503": {$ref: "#/components/responses/Unavailable"}

components:
  securitySchemes:
    token:
      type: http
      scheme: bearer
      description: The node's --admin-token. A node without one serves only loopback.

  parameters:
    as-of:
      name: as-of
      in: query
      description: Spares the objects that were written after these revisions.
      explode: false
      schema: {$ref: "#/components/schemas/Revisions"}
    strict:
      name: strict
      in: query
      description: Beside as-of, refuses to create an object of a class in which something was deleted since.
      schema: {type: boolean}
    store:
      name: store
      in: query
      description: Beside as-of, the store that the revisions are of.
      schema: {type: string}
    allow-stale:
      name: allow-stale
      in: query
      description: Reads from a node that is still ready, even with no majority. The latest writes may be missing.
      schema: {type: boolean}

  responses:
    BadRequest:
      description: The request is at fault, and nothing was stored.
      content: {application/json: {schema: {$ref: "#/components/schemas/Failure"}}}
    Unauthorized:
      description: The admin token is missing or wrong.
      content: {application/json: {schema: {$ref: "#/components/schemas/Failure"}}}
    Forbidden:
      description: The node has no admin token, and the Host or Origin is not loopback.
      content: {application/json: {schema: {$ref: "#/components/schemas/Failure"}}}
    NotFound:
      description: It is not there.
      content: {application/json: {schema: {$ref: "#/components/schemas/Failure"}}}
    TooSlow:
      description: The body came at less than 16 KiB a second, or paused for 10 s.
      content: {application/json: {schema: {$ref: "#/components/schemas/Failure"}}}
    Conflict:
      description: The cluster's state rules it out, such as a member of an older release, a store that is not empty, or a majority that would be lost.
      content: {application/json: {schema: {$ref: "#/components/schemas/Failure"}}}
    Outdated:
      description: The store has changed. A strict write might bring back a deleted object, or the revisions are those of another store, or a write came beside a load.
      content: {application/json: {schema: {$ref: "#/components/schemas/Failure"}}}
    TooLarge:
      description: The body is over 64 MiB after decompression.
      content: {application/json: {schema: {$ref: "#/components/schemas/Failure"}}}
    UnknownEncoding:
      description: The Content-Encoding is neither gzip nor zstd.
      content: {application/json: {schema: {$ref: "#/components/schemas/Failure"}}}
    Unavailable:
      description: It cannot be done just now. For a write, see the outcome. Any write may be repeated.
      content: {application/json: {schema: {$ref: "#/components/schemas/Failure"}}}
    NoMemory:
      description: A node is near its memory limit. See the outcome.
      content: {application/json: {schema: {$ref: "#/components/schemas/Failure"}}}

  schemas:
    Class: {type: string, enum: [domain, nameserver, entity, ip, autnum]}
    Key:
      type: string
      description: >-
        A name in any spelling, or a handle, or the range of a network or AS number that has no
        handle, as in 192.0.2.0-192.0.2.255 or 64500-64500.
    Name:
      type: object
      required: [class, key]
      properties:
        class: {$ref: "#/components/schemas/Class"}
        key: {$ref: "#/components/schemas/Key"}
    Object:
      type: object
      description: An object of RFC 9083.
      additionalProperties: true
      properties:
        objectClassName: {type: string}
      example: {objectClassName: domain, ldhName: a.example}
    Stored:
      type: object
      required: [stored]
      properties:
        stored: {type: integer}
        warnings: {type: array, items: {$ref: "#/components/schemas/Problem"}}
    Deleted:
      type: object
      required: [deleted]
      properties:
        deleted: {type: integer}
    SourceTime:
      type: object
      required: [time]
      properties:
        time: {type: string, format: date-time}
    Revisions: {type: array, items: {type: integer, format: int64}}
    Position:
      type: object
      required: [store, revisions]
      properties:
        store: {type: string, description: It changes when the store starts anew.}
        revisions: {$ref: "#/components/schemas/Revisions"}
    DigestEntry:
      type: object
      required: [class, key, revision, digest]
      properties:
        class: {$ref: "#/components/schemas/Class"}
        key: {$ref: "#/components/schemas/Key"}
        revision: {type: integer, format: int64}
        digest: {type: string, pattern: "^[0-9a-f]{32}$", description: The first half of the SHA-256 of its exported line.}
    Failure:
      type: object
      required: [error]
      properties:
        error: {type: string, description: The cause.}
        problems: {type: array, items: {$ref: "#/components/schemas/Problem"}}
        outcome:
          type: string
          enum: [not written, partial, unknown]
          description: >-
            Of a write that was not completed. Nothing has changed; or some shards have their part
            and the others certainly do not; or some part may yet take effect.
        shards: {type: array, items: {$ref: "#/components/schemas/ShardOutcome"}}
    Problem:
      type: object
      required: [file, cause]
      properties:
        file: {type: string}
        line: {type: integer}
        cause: {type: string}
    ShardOutcome:
      type: object
      required: [id, objects, outcome]
      properties:
        id: {type: integer}
        objects: {type: integer}
        outcome: {type: string, enum: [written, not written, unknown]}
        cause: {type: string}
    Status:
      type: object
      required: [node, durable, ready, filling, replicationFactor, nodes, shards, policy]
      properties:
        node: {type: string, description: The one that answered.}
        cluster: {type: string}
        durable: {type: boolean}
        ready: {type: boolean}
        reason: {type: string, description: Why the node is not ready.}
        filling: {type: boolean, description: A first fill or a restore is running or interrupted.}
        replicationFactor: {type: integer}
        nodes: {type: array, nullable: true, items: {$ref: "#/components/schemas/NodeStatus"}}
        shards: {type: array, items: {$ref: "#/components/schemas/ShardStatus"}}
        sourceTime: {type: string, format: date-time}
        policy: {type: boolean, description: The node has a policy file.}
    NodeStatus:
      type: object
      required: [id, role, alive, ready, memoryBytes, shards, lag]
      properties:
        id: {type: string}
        role: {type: string, enum: [voter, replica]}
        alive: {type: boolean}
        ready: {type: boolean}
        leaving: {type: boolean}
        address: {type: string}
        memoryBytes: {type: integer, format: int64}
        shards: {type: array, items: {type: integer}, description: Its copies or those that a dead node should have.}
        lag: {type: integer, format: int64, description: Log entries by which its worst copy trails the leader.}
        shortOfMemory: {type: boolean, description: Its shards refuse puts.}
        follow: {type: string, description: Its part in following a database.}
    ShardStatus:
      type: object
      required: [id, leader, voters, objects, classes, revision]
      properties:
        id: {type: integer}
        leader: {type: string, description: Empty while there is none.}
        voters: {type: array, items: {type: string}}
        moving: {type: boolean}
        objects: {type: integer}
        classes: {type: object, additionalProperties: {type: integer}}
        revision: {type: integer, format: int64}
