CREATE TABLE public.errand_data (
    "position" bigint NOT NULL,
    name text NOT NULL COLLATE pg_catalog."C",
    json text COLLATE pg_catalog."C"
);
CREATE TABLE public.errand_erased (
    "position" bigint NOT NULL,
    run_id text COLLATE pg_catalog."C",
    erased_at timestamp with time zone,
    erased_by text COLLATE pg_catalog."C"
);
CREATE TABLE public.errand_meta (
    name text NOT NULL COLLATE pg_catalog."C",
    value text COLLATE pg_catalog."C"
);
CREATE TABLE public.errand_reviews (
    "position" bigint NOT NULL,
    review_id bigint NOT NULL,
    run_id text COLLATE pg_catalog."C",
    reason text COLLATE pg_catalog."C",
    tool text COLLATE pg_catalog."C",
    input text COLLATE pg_catalog."C",
    requested_at timestamp with time zone,
    decision text COLLATE pg_catalog."C",
    decided_by text COLLATE pg_catalog."C",
    decided_at timestamp with time zone,
    corrected_input text COLLATE pg_catalog."C",
    comment text COLLATE pg_catalog."C"
);
CREATE TABLE public.errand_runs (
    "position" bigint NOT NULL,
    id text COLLATE pg_catalog."C",
    version bigint,
    bytes bigint,
    status text COLLATE pg_catalog."C",
    tenant text COLLATE pg_catalog."C",
    pool text COLLATE pg_catalog."C",
    created_at timestamp with time zone,
    finished_at timestamp with time zone,
    submitted_by text COLLATE pg_catalog."C",
    session text COLLATE pg_catalog."C",
    schedule text COLLATE pg_catalog."C",
    batch text COLLATE pg_catalog."C",
    parent_id text COLLATE pg_catalog."C",
    tool text COLLATE pg_catalog."C",
    error_code text COLLATE pg_catalog."C",
    model text COLLATE pg_catalog."C",
    fingerprint text COLLATE pg_catalog."C",
    mark text COLLATE pg_catalog."C",
    query text COLLATE pg_catalog."C",
    metadata text COLLATE pg_catalog."C",
    terms text COLLATE pg_catalog."C",
    request text COLLATE pg_catalog."C",
    journal text COLLATE pg_catalog."C",
    details text COLLATE pg_catalog."C"
);
CREATE TABLE public.errand_terms (
    term text NOT NULL COLLATE pg_catalog."C",
    "position" bigint NOT NULL
);
INSERT INTO public.errand_data VALUES (1798790419900000001, '0', '{"text":"01234567890123456789012345678901234567890123456789012345678901234567890123456789012345678901234567890123456789012345678901234567890123456789012345678901234567890123456789012345678901234567890123456789012345678901234567890123456789012345678901234567890123456789012345678901234567890123456789012345678901234567890123456789012345678901234567890123456789012345678901234567890123456789012345678901234567890123456789012345678901234567890123456789012345678901234567890123456789012345678901234567890123456789012345678901234567890123456789012345678901234567890123456789012345678901234567890123456789012345678901234567890123456789012345678901234567890123456789012345678901234567890123456789012345678901234567890123456789012345678901234567890123456789012345678901234567890123456789012345678901234567890123456789012345678901234567890123456789012345678901234567890123456789012345678901234567890123456789012345678901234567890123456789012345678901234567890123456789012345678901234567890123456789012345678901234567890123456789012345678901234567890123456789012345678901234567890123456789012345678901234567890123456789012345678901234567890123456789012345678901234567890123456789012345678901234567890123456789012345678901234567890123456789012345678901234567890123456789012345678901234567890123456789012345678901234567890123456789012345678901234567890123456789012345678901234567890123456789012345678901234567890123456789012345678901234567890123456789012345678901234567890123456789012345678901234567890123456789012345678901234567890123456789012345678901234567890123456789012345678901234567890123456789012345678901234567890123456789012345678901234567890123456789012345678901234567890123456789012345678901234567890123456789012345678901234567890123456789012345678901234567890123456789012345678901234567890123456789012345678901234567890123456789012345678901234567890123456789012345678901234567890123456789012345678901234567890123456789012345678901234567890123456789012345678901234567890123456789012345678901234567890123456789"}');
INSERT INTO public.errand_data VALUES (1798790419983000002, 'attachments', '[{"name":"note.txt","text":"Pay 12"}]');
INSERT INTO public.errand_meta VALUES ('format', '1');
INSERT INTO public.errand_meta VALUES ('id', '2d948eee-7774-4dae-a60a-cef2683ab8ee');
INSERT INTO public.errand_reviews VALUES (1798790420098000004, 4, '0224581f-ef8f-4498-ae50-3f10e2c90eea', 'approval', 'guarded', '{"key":"wrong"}', '2027-01-01 08:00:20.133+00', 'approve', 'operator', '2027-01-01 08:00:20.17+00', '{"key":"right"}', NULL);
INSERT INTO public.errand_runs VALUES (1798790420098000004, '0224581f-ef8f-4498-ae50-3f10e2c90eea', 1798790420424, 1353, 'succeeded', 'default', 'default', '2027-01-01 08:00:20.098+00', '2027-01-01 08:00:20.2+00', 'shop', NULL, NULL, NULL, NULL, 'guarded', NULL, 'scripted', '15440907959f22d5', NULL, 'guarded wrong', NULL, '["guarded","wrong","right","status:succeeded","tool:guarded","submittedBy:shop","model:scripted","tenant:default","called:guarded","reviewedBy:operator"]', '{"query":"guarded wrong"}', '[{"id":1,"at":"2027-01-01T08:00:20.098Z","type":"queued","submittedBy":"shop"},{"id":2,"at":"2027-01-01T08:00:20.102Z","attempt":1,"type":"started","worker":"machine-11660-8306eb"},{"id":3,"at":"2027-01-01T08:00:20.125Z","type":"call","step":0,"call":{"tool":"guarded","input":{"key":"wrong"},"confidence":0.9},"usage":{"promptTokens":0,"cachedTokens":0,"forcedTokens":0,"sampledTokens":0},"model":"scripted","fingerprint":"15440907959f22d5"},{"id":4,"at":"2027-01-01T08:00:20.133Z","type":"needs_review","step":0,"reason":"approval","message":"guarded needs approval before it runs.","inputSchema":{"$schema":"https://json-schema.org/draft/2020-12/schema","type":"object","properties":{"key":{"type":"string"}},"required":["key"],"additionalProperties":false}},{"id":5,"at":"2027-01-01T08:00:20.170Z","type":"decided","decision":"approve","input":{"key":"right"},"decidedBy":"operator"},{"id":6,"at":"2027-01-01T08:00:20.188Z","attempt":1,"type":"started","worker":"machine-11660-8306eb"},{"id":7,"at":"2027-01-01T08:00:20.192Z","type":"executing","step":0,"worker":"machine-11660-8306eb","effect":"write"},{"id":8,"at":"2027-01-01T08:00:20.200Z","type":"result","step":0,"result":{"success":true,"data":{"key":"right"},"durationMs":0.2,"warnings":[],"metadata":{}}},{"id":9,"at":"2027-01-01T08:00:20.200Z","type":"succeeded"}]', NULL);
INSERT INTO public.errand_runs VALUES (1798790420007000003, '165f9dc1-72b6-42ea-bc9e-36f229aeebd4', 1798790420424, 964, 'failed', 'default', 'default', '2027-01-01 08:00:20.007+00', '2027-01-01 08:00:20.025+00', 'shop', NULL, NULL, NULL, NULL, 'read', 'permission', NULL, NULL, 'wrong', NULL, NULL, '["read","locked","status:failed","tool:read","submittedBy:shop","tenant:default","code:permission","called:read","diedOn:read","mark:wrong","mark:any"]', '{"call":{"tool":"read","input":{"key":"locked"}}}', '[{"id":1,"at":"2027-01-01T08:00:20.007Z","type":"queued","submittedBy":"shop"},{"id":2,"at":"2027-01-01T08:00:20.007Z","type":"call","step":0,"call":{"tool":"read","input":{"key":"locked"}}},{"id":3,"at":"2027-01-01T08:00:20.013Z","attempt":1,"type":"started","worker":"machine-11660-8306eb"},{"id":4,"at":"2027-01-01T08:00:20.015Z","type":"executing","step":0,"worker":"machine-11660-8306eb","effect":"read"},{"id":5,"at":"2027-01-01T08:00:20.018Z","type":"result","step":0,"result":{"success":false,"error":{"code":"permission","message":"It is locked.","retryable":false},"durationMs":1.6,"warnings":[],"metadata":{}}},{"id":6,"at":"2027-01-01T08:00:20.025Z","type":"failed","error":{"code":"permission","message":"It is locked.","retryable":false}},{"id":7,"at":"2027-01-01T08:00:20.097Z","type":"marked","verdict":"wrong","call":{"tool":"read","input":{"key":"open"}},"markedBy":"operator","countsFor":"read"}]', NULL);
INSERT INTO public.errand_runs VALUES (1798790419900000001, '603bc9c5-195d-46f3-a826-7a6ded169b0c', 1798790420424, 1199, 'succeeded', 'acme', 'default', '2027-01-01 08:00:19.9+00', '2027-01-01 08:00:19.975+00', 'shop', NULL, NULL, NULL, NULL, 'read', NULL, 'scripted', '15440907959f22d5', NULL, 'read large', '{"ticket":4711}', '["ticket","4711","read","large","status:succeeded","tool:read","submittedBy:shop","model:scripted","tenant:acme","called:read"]', '{"query":"read large","metadata":{"ticket":4711},"tenant":"acme"}', '[{"id":1,"at":"2027-01-01T08:00:19.900Z","type":"queued","submittedBy":"shop"},{"id":2,"at":"2027-01-01T08:00:19.935Z","attempt":1,"type":"started","worker":"machine-11660-8306eb"},{"id":3,"at":"2027-01-01T08:00:19.961Z","type":"call","step":0,"call":{"tool":"read","input":{"key":"large"},"confidence":0.9},"usage":{"promptTokens":0,"cachedTokens":0,"forcedTokens":0,"sampledTokens":0},"model":"scripted","fingerprint":"15440907959f22d5"},{"id":4,"at":"2027-01-01T08:00:19.971Z","type":"executing","step":0,"worker":"machine-11660-8306eb","effect":"read"},{"id":5,"at":"2027-01-01T08:00:19.975Z","type":"result","step":0,"result":{"success":true,"data":{"preview":"{\"text\":\"0123456789012345678901234567890123456789012345678901234567890123456789012345678901234567890123456789012345678901234567890123456789012345678901234567890123456789012345678901234567890123456789012345678901234567890123456789012345678901234567890","truncated":true},"durationMs":1.3,"warnings":["This is a preview. All 2011 bytes are stored as the data of this step."],"metadata":{}},"rest":"stored"},{"id":6,"at":"2027-01-01T08:00:19.975Z","type":"succeeded"}]', NULL);
INSERT INTO public.errand_runs VALUES (1798790419983000002, 'd28161a3-6b36-4194-afac-11e9ca34f690', 1798790420424, 873, 'succeeded', 'default', 'default', '2027-01-01 08:00:19.983+00', '2027-01-01 08:00:20.004+00', 'shop', 'ada', NULL, NULL, NULL, 'read', NULL, 'scripted', '15440907959f22d5', NULL, 'read Müller 東京', NULL, '["read","muller","東","京","東京","note","txt","status:succeeded","tool:read","submittedBy:shop","model:scripted","tenant:default","session:ada","called:read"]', '{"query":"read Müller 東京","session":"ada","attachments":[{"name":"note.txt","bytes":6}]}', '[{"id":1,"at":"2027-01-01T08:00:19.983Z","type":"queued","submittedBy":"shop"},{"id":2,"at":"2027-01-01T08:00:19.987Z","attempt":1,"type":"started","worker":"machine-11660-8306eb"},{"id":3,"at":"2027-01-01T08:00:20.000Z","type":"call","step":0,"call":{"tool":"read","input":{"key":"Müller 東京"},"confidence":0.9},"usage":{"promptTokens":0,"cachedTokens":0,"forcedTokens":0,"sampledTokens":0},"model":"scripted","fingerprint":"15440907959f22d5"},{"id":4,"at":"2027-01-01T08:00:20.003Z","type":"executing","step":0,"worker":"machine-11660-8306eb","effect":"read"},{"id":5,"at":"2027-01-01T08:00:20.004Z","type":"result","step":0,"result":{"success":true,"data":{"key":"Müller 東京"},"durationMs":0.2,"warnings":[],"metadata":{}}},{"id":6,"at":"2027-01-01T08:00:20.004Z","type":"succeeded"}]', NULL);
INSERT INTO public.errand_terms VALUES ('ticket', 1798790419900000001);
INSERT INTO public.errand_terms VALUES ('4711', 1798790419900000001);
INSERT INTO public.errand_terms VALUES ('read', 1798790419900000001);
INSERT INTO public.errand_terms VALUES ('large', 1798790419900000001);
INSERT INTO public.errand_terms VALUES ('status:succeeded', 1798790419900000001);
INSERT INTO public.errand_terms VALUES ('tool:read', 1798790419900000001);
INSERT INTO public.errand_terms VALUES ('submittedBy:shop', 1798790419900000001);
INSERT INTO public.errand_terms VALUES ('model:scripted', 1798790419900000001);
INSERT INTO public.errand_terms VALUES ('tenant:acme', 1798790419900000001);
INSERT INTO public.errand_terms VALUES ('called:read', 1798790419900000001);
INSERT INTO public.errand_terms VALUES ('read', 1798790419983000002);
INSERT INTO public.errand_terms VALUES ('muller', 1798790419983000002);
INSERT INTO public.errand_terms VALUES ('東', 1798790419983000002);
INSERT INTO public.errand_terms VALUES ('京', 1798790419983000002);
INSERT INTO public.errand_terms VALUES ('東京', 1798790419983000002);
INSERT INTO public.errand_terms VALUES ('note', 1798790419983000002);
INSERT INTO public.errand_terms VALUES ('txt', 1798790419983000002);
INSERT INTO public.errand_terms VALUES ('status:succeeded', 1798790419983000002);
INSERT INTO public.errand_terms VALUES ('tool:read', 1798790419983000002);
INSERT INTO public.errand_terms VALUES ('submittedBy:shop', 1798790419983000002);
INSERT INTO public.errand_terms VALUES ('model:scripted', 1798790419983000002);
INSERT INTO public.errand_terms VALUES ('tenant:default', 1798790419983000002);
INSERT INTO public.errand_terms VALUES ('session:ada', 1798790419983000002);
INSERT INTO public.errand_terms VALUES ('called:read', 1798790419983000002);
INSERT INTO public.errand_terms VALUES ('read', 1798790420007000003);
INSERT INTO public.errand_terms VALUES ('locked', 1798790420007000003);
INSERT INTO public.errand_terms VALUES ('status:failed', 1798790420007000003);
INSERT INTO public.errand_terms VALUES ('tool:read', 1798790420007000003);
INSERT INTO public.errand_terms VALUES ('submittedBy:shop', 1798790420007000003);
INSERT INTO public.errand_terms VALUES ('tenant:default', 1798790420007000003);
INSERT INTO public.errand_terms VALUES ('code:permission', 1798790420007000003);
INSERT INTO public.errand_terms VALUES ('called:read', 1798790420007000003);
INSERT INTO public.errand_terms VALUES ('diedOn:read', 1798790420007000003);
INSERT INTO public.errand_terms VALUES ('mark:wrong', 1798790420007000003);
INSERT INTO public.errand_terms VALUES ('mark:any', 1798790420007000003);
INSERT INTO public.errand_terms VALUES ('guarded', 1798790420098000004);
INSERT INTO public.errand_terms VALUES ('wrong', 1798790420098000004);
INSERT INTO public.errand_terms VALUES ('right', 1798790420098000004);
INSERT INTO public.errand_terms VALUES ('status:succeeded', 1798790420098000004);
INSERT INTO public.errand_terms VALUES ('tool:guarded', 1798790420098000004);
INSERT INTO public.errand_terms VALUES ('submittedBy:shop', 1798790420098000004);
INSERT INTO public.errand_terms VALUES ('model:scripted', 1798790420098000004);
INSERT INTO public.errand_terms VALUES ('tenant:default', 1798790420098000004);
INSERT INTO public.errand_terms VALUES ('called:guarded', 1798790420098000004);
INSERT INTO public.errand_terms VALUES ('reviewedBy:operator', 1798790420098000004);
ALTER TABLE ONLY public.errand_data
    ADD CONSTRAINT errand_data_pkey PRIMARY KEY ("position", name);
ALTER TABLE ONLY public.errand_erased
    ADD CONSTRAINT errand_erased_pkey PRIMARY KEY ("position");
ALTER TABLE ONLY public.errand_meta
    ADD CONSTRAINT errand_meta_pkey PRIMARY KEY (name);
ALTER TABLE ONLY public.errand_reviews
    ADD CONSTRAINT errand_reviews_pkey PRIMARY KEY ("position", review_id);
ALTER TABLE ONLY public.errand_runs
    ADD CONSTRAINT errand_runs_pkey PRIMARY KEY ("position");
ALTER TABLE ONLY public.errand_terms
    ADD CONSTRAINT errand_terms_pkey PRIMARY KEY (term, "position");
CREATE INDEX errand_runs_by_id ON public.errand_runs USING btree (id, "position");
