-- A small shop for PostgreSQL, and an account that can only read it. It is for the Compose file's container:
-- it takes the password from the superuser who runs it, so run it on no server of your own.

CREATE TYPE order_status AS ENUM ('pending', 'shipped', 'completed', 'cancelled');

CREATE TABLE customers (
  id integer GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
  name text NOT NULL UNIQUE,
  country text NOT NULL
);

CREATE TABLE products (
  id integer GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
  name text NOT NULL UNIQUE,
  category text NOT NULL,
  price numeric(8, 2) NOT NULL
);
COMMENT ON COLUMN products.price IS 'In dollars, for one unit';

CREATE TABLE orders (
  id integer PRIMARY KEY,
  customer_id integer NOT NULL REFERENCES customers,
  product_id integer NOT NULL REFERENCES products,
  quantity integer NOT NULL,
  total numeric(10, 2) NOT NULL,
  status order_status NOT NULL,
  ordered_on date NOT NULL
);
COMMENT ON TABLE orders IS 'Each order is for one product';
COMMENT ON COLUMN orders.total IS 'In dollars. Nothing was paid for a cancelled order';

INSERT INTO customers (name, country)
SELECT 'customer' || to_char(n, 'FM00'), (ARRAY['USA', 'Canada', 'Germany', 'Japan', 'Brazil'])[1 + n % 5]
FROM generate_series(1, 17) n;

INSERT INTO products (name, category, price) VALUES
  ('Webcam', 'electronics', 42.50),
  ('Power Bank', 'electronics', 31.00),
  ('Projector', 'electronics', 340.00),
  ('Field Guide', 'books', 18.00),
  ('Soup Cookbook', 'books', 24.90),
  ('Scarf', 'clothing', 21.00),
  ('Winter Coat', 'clothing', 160.00),
  ('Stool', 'furniture', 48.00),
  ('Dining Table', 'furniture', 390.00),
  ('Chess Set', 'toys', 35.00),
  ('Football', 'sports', 19.50);

INSERT INTO orders
SELECT
  n, 1 + n * 5 % 17, products.id, 1 + n % 3, price * (1 + n % 3),
  CASE n % 7 WHEN 1 THEN 'pending' WHEN 3 THEN 'shipped' WHEN 5 THEN 'cancelled' ELSE 'completed' END::order_status,
  date '2025-01-01' + n * 5
FROM generate_series(1, 72) n JOIN products ON products.id = 1 + n * 4 % 11;

-- The image takes one password, for its superuser. The reader gets it, and the superuser is left with none, so that
-- only the socket inside the container lets it in.
\getenv password POSTGRES_PASSWORD
CREATE ROLE reader LOGIN PASSWORD :'password';
GRANT SELECT ON ALL TABLES IN SCHEMA public TO reader;
ALTER ROLE CURRENT_USER PASSWORD NULL;
